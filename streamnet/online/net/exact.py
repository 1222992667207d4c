"""The paper's exact alternative to moving one node: `(A + ΔA) Δy = Δb − ΔA y`, for all nodes."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inner_kernel


class Factors(NamedTuple):
    """Each feature's system, factorised; p nodes, d features.

    Attributes:
        lower: (d, p, band) the banded Cholesky factor of N times the system.
        order: (p,) the node of each row of the factors.
        step: (p,) room for the nodes' shifts.
    """

    lower: Floats
    order: Ints
    step: Floats

    @classmethod
    def of(cls, lower: Floats, order: Ints) -> "Factors":
        """These factors, with room to use them."""
        return cls(np.ascontiguousarray(lower), order, np.empty(len(order)))


NO_FACTORS = Factors.of(np.empty((0, 0, 0)), np.empty(0, dtype=np.int64))


@inner_kernel
def move_all_nodes(
    factors: Factors, places: Floats, node: int, f: int, weight: float, force: float
) -> None:
    """Add the point to the factor, a rank-one change, then solve for every node's shift."""
    lower, order, step = factors.lower[f], factors.order, factors.step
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
        places[order[j], f] += step[j]
