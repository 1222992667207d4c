"""The demo: the real service on an embedded broker, fed with real data."""
