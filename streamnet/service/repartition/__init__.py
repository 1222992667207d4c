"""Routes each source to one partition of an internal topic, where the input does not."""
