"""The formats whose messages hold readings: what monitoring agents send."""
