"""Two Kafka client libraries behind one small interface."""
