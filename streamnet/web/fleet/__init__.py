"""The fleet page: what the worker remembers of each source, and what the page is sent."""
