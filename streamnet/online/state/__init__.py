"""The stored form of a model: its schema, its file, and a migration for each older version."""
