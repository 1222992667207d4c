"""Benchmarks: each figure is measured beside its peer, in one run."""
