"""Signals: numbers for each feature of a row, whose far tails mean a fault in that feature."""
