"""Checks that today's streamnet can take over from the release, and hand back to it."""
