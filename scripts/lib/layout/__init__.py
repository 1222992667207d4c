"""Measures the figures in docs/layout.md."""
