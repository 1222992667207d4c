"""Cartesian products of graphs: grids, tori and cubic complexes are all of this kind.

A factor is given by its (s, 2) edges alone. The product's nodes are numbered like the cells of an
array with one axis for each factor.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.graph import Graph


def shape_of(factors: Sequence[Ints]) -> tuple[int, ...]:
    """The number of nodes in each factor."""
    return tuple(int(edges.max()) + 1 for edges in factors)


def neighbours_of(edges: Ints, size: int) -> list[list[int]]:
    """For each node, the nodes that share an edge with it."""
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for a, b in edges.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def padded(groups: Sequence[Sequence[int]], width: int = 3) -> Ints:
    """Groups of nodes as the rows of an array at least so wide, filled up with -1."""
    width = max([width, *map(len, groups)])
    rows = [[*group, *[-1] * (width - len(group))] for group in groups]
    return np.array(rows, dtype=np.int64).reshape(len(groups), width)


def product(factors: Sequence[Ints], coordinates: Floats, periods: Floats | None = None) -> Graph:
    """The product of primitive graphs: in each copy of a factor, every inner node has one star."""
    shape = shape_of(factors)
    index = np.arange(math.prod(shape)).reshape(shape)
    edges, stars = [], []
    for axis, factor in enumerate(factors):
        around = neighbours_of(factor, shape[axis])
        own = [[centre, *leaves] for centre, leaves in enumerate(around) if len(leaves) > 1]
        for copy in np.moveaxis(index, axis, -1).reshape(-1, shape[axis]):
            edges.append(copy[factor])
            stars += [copy[star].tolist() for star in own]
    simplices = _simplices(factors, index)
    return Graph.uniform(coordinates, np.vstack(edges), padded(stars), simplices, periods)


def _simplices(factors: Sequence[Ints], index: Ints) -> Ints:
    """Each cell is cut along its main diagonal, into one simplex for each order of the axes."""

    def corners(moved: Sequence[int]) -> Ints:
        ends = [edges[:, int(axis in moved)] for axis, edges in enumerate(factors)]
        return index[np.ix_(*ends)].ravel()

    return np.vstack(
        [
            np.column_stack([corners(order[:steps]) for steps in range(len(order) + 1)])
            for order in itertools.permutations(range(len(factors)))
        ]
    )


def factors_of(graph: Graph) -> list[Ints] | None:
    """The factors that `product` made the graph from, or None if it is no such product."""
    edges, size, factors = graph.edges, graph.size, list[Ints]()
    for _ in range(graph.dimension - 1):
        splits = (_split(edges, size, inner) for inner in range(2, size) if size % inner == 0)
        split = next(filter(None, splits), None)
        if split is None:
            return None
        edges, last = split
        factors.insert(0, last)
        size //= shape_of([last])[0]
    return [edges, *factors] if len(edges) else None


def _split(edges: Ints, size: int, inner: int) -> tuple[Ints, Ints] | None:
    """The edges of a graph and of one with `inner` nodes, if these edges are their product's."""
    copies, places = np.divmod(edges, inner)
    first = np.unique(copies[places[:, 0] == places[:, 1]], axis=0)
    last = np.unique(places[copies[:, 0] == copies[:, 1]], axis=0)
    straight = (places[:, 0] == places[:, 1]) | (copies[:, 0] == copies[:, 1])
    complete = len(first) * inner + len(last) * (size // inner) == len(edges)
    return (first, last) if straight.all() and complete and len(first) and len(last) else None
