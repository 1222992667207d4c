"""How good the answers are, measured against labels and against cells hidden from the model."""
