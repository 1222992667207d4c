"""Which field is a feature, and which is passed through."""
