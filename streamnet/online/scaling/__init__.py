"""The units that the maps work in, and the statistics that they come from."""
