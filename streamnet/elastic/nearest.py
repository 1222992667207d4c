"""The closest nodes to a point.

Kernels take nodes feature by feature, as (d, p) `columns`, so that the loops run over nodes and
vectorise. A gap (NaN) is left out of every distance.
"""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel

_INDEX_BITS = (1 << 16) - 1
_FARTHEST = np.iinfo(np.int64).max


@inline_kernel
def measure_distances(columns: Floats, point: Floats, distances: Floats) -> None:
    """Write the squared distance from the point to each node."""
    size, features = columns.shape[1], len(point)
    for j in range(size):
        distances[j] = 0.0
    for f in range(0, features, 2):  # Two features to a pass halves the loads and stores.
        g = min(f + 1, features - 1)
        first, second = point[f], point[g]
        use_first, use_second = not np.isnan(first), g > f and not np.isnan(second)
        for j in range(size):
            a = first - columns[f, j] if use_first else 0.0
            b = second - columns[g, j] if use_second else 0.0
            distances[j] += a * a + b * b


@inline_kernel
def closest_except(distance_bits: Ints, skipped: int) -> int:
    """The closest node other than `skipped`, from the distances viewed as integers.

    Non-negative floats sort like their bits. With the node's number in the lowest bits, the search
    is an integer minimum, which vectorises, and near-ties go to the lower number.
    """
    best = _FARTHEST
    for j in range(len(distance_bits)):
        key = (distance_bits[j] & ~_INDEX_BITS) | j
        best = min(best, _FARTHEST if j == skipped else key)
    return best & _INDEX_BITS if best != _FARTHEST else skipped


@lean_kernel
def _assign(columns: Floats, rows: Floats, distances: Floats, bits: Ints, taxons: Ints) -> None:
    for i in range(len(rows)):
        measure_distances(columns, rows[i], distances)
        taxons[i] = closest_except(bits, -1)


def closest_nodes(nodes: Floats, rows: Floats) -> Ints:
    """(n,) the taxon of each of (n, d) rows among (p, d) nodes."""
    distances, taxons = np.empty(len(nodes)), np.empty(len(rows), dtype=np.int64)
    columns, rows = np.ascontiguousarray(nodes.T), np.ascontiguousarray(rows)
    _assign(columns, rows, distances, distances.view(np.int64), taxons)
    return taxons
