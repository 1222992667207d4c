"""Kafka clients, the worker loop, checkpoints and metrics."""
