"""The metro map of a tree: stars are equiangular, and edges keep their lengths."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.products import neighbours_of, shape_of


def metro_layout(edges: Ints, nodes: Floats) -> Floats:
    """(p, 2) places for a tree's (p, d) nodes, in the nodes' units, with the long axis level.

    A star's leaves go round in the order they have in the principal plane, unless swapping two
    of them removes a crossing.
    """
    plane = principal_plane(nodes)
    around = neighbours_of(edges, len(nodes))
    forks = [node for node, leaves in enumerate(around) if len(leaves) > 2]
    for fork in forks:
        arms = plane[around[fork]] - plane[fork]
        around[fork] = [around[fork][k] for k in np.argsort(np.arctan2(arms[:, 1], arms[:, 0]))]
    places = _unfold(around, nodes)
    fewest = crossings(edges, places) if forks else 0
    swaps = [(fork, pair) for fork in forks for pair in combinations(range(len(around[fork])), 2)]
    for fork, (one, other) in swaps:
        if not fewest:
            break
        swapped = [*around[:fork], leaves := list(around[fork]), *around[fork + 1 :]]
        leaves[one], leaves[other] = leaves[other], leaves[one]
        tried = _unfold(swapped, nodes)
        if (count := crossings(edges, tried)) < fewest:
            around, places, fewest = swapped, tried, count
    return principal_plane(places)


def complex_layout(factors: Sequence[Ints], nodes: Floats) -> Floats:
    """Coordinates for a product of trees: the sum of their metro maps, each along its own axis."""
    shape, width = shape_of(factors), max(len(factors), 2)
    index = np.indices(shape).reshape(len(shape), -1)
    places = np.zeros((len(nodes), width))
    for axis, edges in enumerate(factors):
        slices = np.moveaxis(nodes.reshape(*shape, -1), axis, 0).reshape(shape[axis], -1)
        own = metro_layout(edges, slices * np.sqrt(shape[axis] / len(nodes)))
        places[:, [axis, (axis + 1) % width]] += own[index[axis]]
    return in_unit_box(places)


def principal_plane(nodes: Floats) -> Floats:
    """(p, 2) the nodes on their own first two principal components, which point along the skew."""
    vectors, spreads, _ = np.linalg.svd(nodes - nodes.mean(axis=0), full_matrices=False)
    plane = np.zeros((len(nodes), 2))
    plane[:, : len(spreads[:2])] = vectors[:, :2] * spreads[:2]
    return plane * np.where((plane**3).sum(axis=0) < 0, -1.0, 1.0)


def in_unit_box(places: Floats) -> Floats:
    """The places centred between 0 and 1, with one scale for all axes."""
    low, high = places.min(axis=0), places.max(axis=0)
    return np.asarray(0.5 + (places - (low + high) / 2) / max((high - low).max(), 1e-300))


def crossings(edges: Ints, places: Floats) -> int:
    """The number of pairs of edges that cross."""
    start, end = (places[edges[:, k]] @ np.array([1, 1j]) for k in range(2))
    turn = np.conj(end - start)[:, None]
    sides = ((start - start[:, None]) * turn).imag * ((end - start[:, None]) * turn).imag
    parted = sides < -1e-12 * np.abs(turn).max() ** 4
    return int((parted & parted.T).sum()) // 2


def _unfold(around: list[list[int]], nodes: Floats) -> Floats:
    places = np.zeros(len(nodes), dtype=complex)
    waiting = [(0, around[0][0], 1 + 0j)]  # A node, one of its neighbours, and the way to that.
    placed = {0}
    while waiting:
        node, first, way = waiting.pop()
        leaves = around[node]
        for k, leaf in enumerate(leaves):
            if leaf not in placed:
                heading = way * np.exp(2j * np.pi * (k - leaves.index(first)) / len(leaves))
                places[leaf] = places[node] + heading * np.linalg.norm(nodes[leaf] - nodes[node])
                placed.add(leaf)
                waiting.append((leaf, node, -heading))
    return np.column_stack([places.real, places.imag])
