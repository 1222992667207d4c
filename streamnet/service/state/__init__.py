"""The worker's models, and their snapshots in Kafka."""
