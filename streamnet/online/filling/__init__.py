"""Estimates for gaps: four experts, and a blend that learns how far to trust each."""
