"""A real Apache Kafka broker on loopback, for `scripts/kafka`, tests, soak and benchmarks."""
