"""The elastic nets that learn point by point: the update, the re-solve and the error maps."""
