"""The paper's exact alternative to moving one node: `(A + ΔA) Δy = Δb − ΔA y`, for all nodes."""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel


@lean_kernel
def move_all_nodes(
    lower: Floats, order: Ints, places: Floats, node: int, weight: float, force: float, step: Floats
) -> None:
    """Add the point to the factor, a rank-one change, then solve for every node's shift."""
    size, band = lower.shape
    for j in range(size):
        step[j] = np.sqrt(weight) if order[j] == node else 0.0
    for j in range(size):
        if step[j] != 0:
            pivot = np.sqrt(lower[j, 0] ** 2 + step[j] ** 2)
            cosine, sine = lower[j, 0] / pivot, step[j] / pivot
            for k in range(min(band, size - j)):
                entry, rest = lower[j, k], step[j + k]
                lower[j, k], step[j + k] = (
                    cosine * entry + sine * rest,
                    cosine * rest - sine * entry,
                )
        step[j] = force if order[j] == node else 0.0
    for j in range(size):
        step[j] /= lower[j, 0]
        for k in range(1, min(band, size - j)):
            step[j + k] -= lower[j, k] * step[j]
    for j in range(size - 1, -1, -1):
        for k in range(1, min(band, size - j)):
            step[j] -= lower[j, k] * step[j + k]
        step[j] /= lower[j, 0]
        places[order[j]] += step[j]
