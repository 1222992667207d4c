"""Maps that preserve distances, for rows and for strings."""
