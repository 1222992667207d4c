"""Feeds changed samples to every parser that the project wrote itself."""
