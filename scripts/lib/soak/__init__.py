"""The soak: a long stream, workers killed at random, and every result checked."""
