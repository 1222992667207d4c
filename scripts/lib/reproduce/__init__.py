"""Reproduces the published results of the elastic-map method."""
