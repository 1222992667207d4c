"""Filling gaps: the experts, their blend, and the self-test that sets the blend."""
