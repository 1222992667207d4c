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
    first, second, nodes = np.empty((3, length))  # L's two diagonals, and the solution.
    # The last two rows are kept in variables: each step waits for the one before, not for memory.
    l1 = l2 = l2_before = beside = y = y_before = 0.0
    k = -_OVERLAP % size
    for i in range(length):
        edge = min(i, length - 1 - i)
        elastic = bend + stretch if edge == 0 else (5 if edge == 1 else 6) * bend + 2 * stretch
        pivot = weights[k] + _LEAST_WEIGHT + elastic - l2_before * bend - l1 * beside
        y, y_before = weights[k] * means[k] - l2_before * y_before - l1 * y, y
        beside = -(2 if i == 0 or i == length - 2 else 4) * bend - stretch - l1 * bend
        l1, l2, l2_before = beside / pivot, bend / pivot, l2
        first[i], second[i], nodes[i] = l1, l2, y / pivot
        k = k + 1 if k + 1 < size else 0
    y = y_after = 0.0
    for i in range(length - 1, _OVERLAP - 1, -1):
        y, y_after = nodes[i] - second[i] * y_after - first[i] * y, y
        nodes[i] = y
    return nodes[_OVERLAP : _OVERLAP + size]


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
