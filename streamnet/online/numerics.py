"""Limits of floating-point arithmetic that all parts of the model observe."""

TINY = 1e-300  # Stands in for a zero divisor; a zero divided by it stays zero.
LARGEST = 1e300  # In the user's units; leaves room for differences and intervals.
FARTHEST = 1e6  # In scaled units; squares and their sums stay far from overflow.
ROUNDING = 4e-15  # Values that differ by less than this share, some 20 last bits, are equal.
