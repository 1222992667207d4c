"""Graphs, energy, solver, projection, growth and quality measures: arrays in, arrays out."""
