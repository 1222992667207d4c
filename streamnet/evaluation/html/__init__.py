"""`evaluate --html`: the report as one file, with charts and without scripts."""
