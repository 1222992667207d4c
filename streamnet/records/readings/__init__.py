"""Readings, as monitoring agents send them, and their joining into records."""
