"""A graph's simplices, arranged by the nodes that they meet at."""

from collections import Counter
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.graph import Graph


class Mesh(NamedTuple):
    """A graph, arranged for the projector.

    Attributes:
        fans: (m, 4) for each node in turn, the simplices at it, with that node first. It also
            stands in for the corners that a simplex lacks, so their sides have no length.
        starts: (p + 1,) where each node's fan begins.
        border: (p,) 1 for the nodes on the net's border.
        is_solid: whether some simplices are tetrahedra.
    """

    fans: Ints
    starts: Ints
    border: Ints
    nodes_between: Ints
    coordinates: Floats
    periods: Floats
    is_solid: bool


@lru_cache(maxsize=64)
def mesh_of(graph: Graph) -> Mesh:
    """The graph's mesh. A node in no simplex is a simplex by itself."""
    cells = [tuple(sorted(c for c in corners if c >= 0)) for corners in graph.simplices.tolist()]
    cells += [(node,) for node in set(range(graph.size)).difference(*cells)]
    simplices = sorted([node, *(c for c in cell if c != node)] for cell in cells for node in cell)
    fans = np.array([corners + corners[:1] * (4 - len(corners)) for corners in simplices])
    facets = Counter(facet for cell in cells for facet in combinations(cell, len(cell) - 1))
    border = np.zeros(graph.size, dtype=np.int64)
    border[[node for facet, uses in facets.items() if uses == 1 for node in facet]] = 1
    return Mesh(
        fans,
        np.searchsorted(fans[:, 0], np.arange(graph.size + 1)),
        border,
        graph.nodes_between,
        np.ascontiguousarray(graph.coordinates, dtype=np.float64),
        np.ascontiguousarray(graph.periods, dtype=np.float64),
        graph.dimension == 3,
    )
