"""Elastic maps of numeric streams."""
