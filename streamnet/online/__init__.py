"""The model that learns one record at a time: scores, filled gaps, drift and saved state."""
