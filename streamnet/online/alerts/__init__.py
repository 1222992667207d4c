"""When to open, hold and close an alert."""
