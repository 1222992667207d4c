"""Measures the figures in docs/quality.md."""
