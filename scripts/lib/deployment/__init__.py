"""Checks the files in deploy/ with Docker Compose and a Kubernetes API server."""
