"""The closest nodes to a point.

Kernels take nodes feature by feature, as (d, p) `columns`, so that one instruction serves many
nodes. A gap (NaN) is left out of every distance.
"""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.simd import WIDTH, every, greater, least, lesser, load, replaced, tag_of, tagged


@inline_kernel
def two_closest(columns: Floats, point: Floats) -> tuple[int, int, float]:
    """The closest node, the second-closest, and the squared distance to the first.

    Each distance carries its node's number in its lowest bits, so a minimum finds both, and
    near-ties go to the lower number whatever rounding does.
    """
    size = columns.shape[1]
    first = second = every(np.inf)
    for start in range(0, size, WIDTH):
        squares = every(1e-300)  # Tagging a zero would make a subnormal number, which is slow.
        for f in range(len(point)):
            if not np.isnan(point[f]):
                offsets = every(point[f]) - load(columns[f], start)
                squares = squares + offsets * offsets
        squares = tagged(squares, start, size)
        first, second = lesser(first, squares), lesser(second, greater(first, squares))
    nearest = least(first)
    return tag_of(nearest), tag_of(least(replaced(first, nearest, second))), nearest


@lean_kernel
def _assign(columns: Floats, rows: Floats, taxons: Ints) -> None:
    for i in range(len(rows)):
        taxons[i] = two_closest(columns, rows[i])[0]


def closest_nodes(nodes: Floats, rows: Floats) -> Ints:
    """(n,) the taxon of each of (n, d) rows among (p, d) nodes."""
    taxons = np.empty(len(rows), dtype=np.int64)
    _assign(np.ascontiguousarray(nodes.T), np.ascontiguousarray(rows), taxons)
    return taxons
