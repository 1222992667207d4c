"""Builds and runs the Dockerfile without a Docker engine."""
