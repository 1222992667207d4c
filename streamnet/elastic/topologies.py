"""The regular nets."""

from functools import lru_cache

import numpy as np

from streamnet.arrays import Ints
from streamnet.elastic.graph import Graph


@lru_cache(maxsize=32)
def regular_graph(topology: str, nodes: int) -> Graph:
    """The named net with about so many nodes."""
    side = max(2, round(nodes**0.5))
    return grid(side, side)


def grid(rows: int, columns: int) -> Graph:
    """A rectangular grid, each cell cut into two triangles."""
    index = np.arange(rows * columns).reshape(rows, columns)
    down, across = np.divmod(index.ravel(), columns)
    edges = [_join(side[:-1], side[1:]) for side in (index, index.T)]
    ribs = [_join(side[1:-1], side[:-2], side[2:]) for side in (index, index.T)]
    triangles = [
        _join(index[:-1, :-1], corner, index[1:, 1:]) for corner in (index[1:, :-1], index[:-1, 1:])
    ]
    coordinates = np.column_stack([across / (columns - 1), down / (rows - 1)])
    return Graph.uniform(coordinates, np.vstack(edges), np.vstack(ribs), np.vstack(triangles))


def _join(*members: Ints) -> Ints:
    return np.column_stack([member.ravel() for member in members])
