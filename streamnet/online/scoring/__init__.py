"""How unusual a row is, how much of it to learn, and which features are the cause."""
