"""An elastic ring: a closed line of nodes whose taxon is chosen by the time, not by distance.

Its dictionary holds each taxon's mean and its number of visits. Its nodes minimise

    Σ w_k (y_k − mean_k)²  +  λ Σ (y_k − y_k+1)²  +  μ Σ (y_k−1 − 2 y_k + y_k+1)²

and are kept as 16-bit multiples of one unit, since a fleet has millions of rings.
"""

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats
from streamnet.compiled import allocating_kernel, inline_kernel

Nodes = NDArray[np.int16]
LARGEST_MEAN = 1e37  # Means are 32-bit floats.
_STRETCH = 0.02  # λ as a share of μ: just enough to keep a long gap from overshooting.
_OVERLAP = 48  # Nodes. The ring is solved as a line that runs this far past both of its ends.
_LEAST_WEIGHT = 1e-9
_EDGE = 1e-4  # In taxons: a time on a border belongs to the later one, despite rounding.
MOST_UNITS = 32_767


@allocating_kernel
def solve_ring(weights: Floats, means: Floats, bend: float) -> Floats:
    """The nodes with the least energy: an LDLᵀ solve of the five-diagonal system."""
    size, stretch = len(weights), _STRETCH * bend
    length = size + 2 * _OVERLAP
    pivots, first, second, nodes = np.ones((4, length + 4))
    first[:], second[:], nodes[:] = 0.0, 0.0, 0.0
    for i in range(2, length + 2):
        k, edge = (i - 2 - _OVERLAP) % size, min(i - 2, length + 1 - i)
        weight = weights[k] + _LEAST_WEIGHT
        elastic = bend + stretch if edge == 0 else (5 if edge == 1 else 6) * bend + 2 * stretch
        beside = -(2 if i == 2 or i == length else 4) * bend - stretch
        pivots[i] = (
            weight
            + elastic
            - first[i - 1] ** 2 * pivots[i - 1]
            - second[i - 2] ** 2 * pivots[i - 2]
        )
        first[i] = (beside - first[i - 1] * second[i - 1] * pivots[i - 1]) / pivots[i]
        second[i] = bend / pivots[i]
        nodes[i] = (
            weights[k] * means[k] - first[i - 1] * nodes[i - 1] - second[i - 2] * nodes[i - 2]
        )
    for i in range(length + 1, 1, -1):
        nodes[i] = nodes[i] / pivots[i] - first[i] * nodes[i + 1] - second[i] * nodes[i + 2]
    return nodes[2 + _OVERLAP : 2 + _OVERLAP + size]


@inline_kernel
def store_nodes(values: Floats, nodes: Nodes) -> float:
    """Write the values as multiples of a unit, which is returned."""
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    unit = largest / MOST_UNITS
    for k in range(len(values)):
        nodes[k] = round(values[k] / unit) if unit > 0 else 0
    return unit


@inline_kernel
def taxon_at(time: float, width: float, size: int) -> int:
    """The taxon of a time, on a ring of `size` taxons that are each `width` seconds wide."""
    turns = time / (width * size)
    place = (turns - np.floor(turns)) * size + _EDGE
    return int(place) if place < size else 0  # Not even a NaN may lead outside the ring.


@inline_kernel
def place_between(time: float, width: float, size: int, spacing: float) -> tuple[int, float]:
    """The node before a time, and the share of the way to the next.

    A node stands for the middle of its taxon's records.
    """
    if spacing >= width:
        return taxon_at(time, width, size), 0.0
    time -= (width - spacing) / 2
    return taxon_at(time, width, size), time / width - np.floor(time / width + _EDGE)


@inline_kernel
def interpolated(nodes: Nodes, node: int, share: float) -> float:
    """The ring at that place, in its unit."""
    return float(nodes[node] + share * (float(nodes[node + 1 - len(nodes)]) - nodes[node]))
