"""The sources of a stream: their state, in rows of shared arrays, and the passes over a batch."""
