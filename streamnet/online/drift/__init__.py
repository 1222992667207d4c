"""Noticing a lasting change, and fitting the maps again after it."""
