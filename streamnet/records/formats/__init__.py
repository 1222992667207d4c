"""Wire formats: from the bytes of a message to records."""
