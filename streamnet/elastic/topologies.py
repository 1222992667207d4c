"""The regular nets. Their coordinates lie between 0 and 1."""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.graph import Graph
from streamnet.elastic.products import neighbours_of, padded, product

# Whether each axis of a lattice is closed to a ring. The last axis is the map's first coordinate.
LATTICES = {
    "line": (False,),
    "ring": (True,),
    "grid": (False, False),
    "cylinder": (False, True),
    "torus": (True, True),
    "cube": (False, False, False),
}


@lru_cache(maxsize=32)
def regular_graph(topology: str, nodes: int) -> Graph:
    """The named net with about so many nodes."""
    if topology == "hexagonal":
        side = max(2, round(nodes**0.5))
        return hexagonal(side, side)
    if topology == "sphere":
        return sphere(max(1, round((nodes / 4) ** 0.5)))
    if topology == "hemisphere":
        return hemisphere(max(1, round((nodes / 2) ** 0.5 - 0.5)))
    closed = LATTICES[topology]
    side = round(nodes ** (1 / len(closed)))
    return lattice(tuple(max(side, 4 if ring else 2) for ring in closed), closed)


def grid(rows: int, columns: int) -> Graph:
    """A rectangular grid, each cell cut into two triangles."""
    return lattice((rows, columns), (False, False))


def lattice(shape: tuple[int, ...], closed: tuple[bool, ...]) -> Graph:
    """A product of lines and rings, with evenly spaced coordinates."""
    factors, places = [], []
    for size, ring in zip(shape, closed, strict=True):
        starts = np.arange(size if ring else size - 1)
        factors.append(np.column_stack([starts, (starts + 1) % size]))
        places.append(np.arange(size) / len(starts))
    coordinates = [axis.ravel() for axis in np.meshgrid(*places, indexing="ij")][::-1]
    periods = [float(ring) for ring in closed][::-1]
    if len(shape) == 1:
        coordinates, periods = [*coordinates, np.full(shape, 0.5)], [*periods, 0.0]
    return product(factors, np.column_stack(coordinates), np.array(periods))


def lattice_form(graph: Graph) -> tuple[tuple[int, ...], tuple[bool, ...]] | None:
    """The arguments that `lattice` made the graph from, or None if it is no lattice."""
    axes = range(graph.dimension)[::-1]
    shape = tuple(len(np.unique(graph.coordinates[:, axis])) for axis in axes)
    closed = tuple(bool(graph.periods[axis]) for axis in axes)
    if math.prod(shape) != graph.size or min(shape, default=0) < 2:
        return None
    regular = lattice(shape, closed)
    same = np.array_equal(regular.edges, graph.edges)
    return (shape, closed) if same and np.allclose(regular.coordinates, graph.coordinates) else None


def hexagonal(rows: int, columns: int) -> Graph:
    """Rows shifted by half a step in turn, so that each inner node has six neighbours."""
    down, across = np.divmod(np.arange(rows * columns), columns)
    places = np.column_stack([across + down % 2 / 2, down * math.sqrt(0.75)])
    edges, triangles = _unit_triangles(places)
    ribs = _ribs(places, edges)
    straight = np.isclose(places[ribs[:, 1:]].mean(axis=1), places[ribs[:, 0]]).all(axis=1)
    return Graph.uniform(places / places.max(axis=0), edges, ribs[straight], triangles)


def sphere(steps: int) -> Graph:
    """An octahedron with each edge cut into so many steps, blown up to a sphere.

    Its edges cannot all be equally long, so shorter edges and ribs are stiffer in proportion.
    """
    reach = range(-steps, steps + 1)
    corners = np.array([c for c in itertools.product(reach, repeat=3) if sum(map(abs, c)) == steps])
    edges, triangles = _unit_triangles(corners / math.sqrt(2))
    places = np.sin(corners * (np.pi / 2 / steps))
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    ribs = _ribs(places, edges)
    return replace(
        Graph.uniform((places + 1) / 2, edges, ribs, triangles),
        edge_weights=_inverse_lengths(places, edges),
        star_weights=_inverse_lengths(places, ribs[:, 1:]),
    )


def hemisphere(steps: int) -> Graph:
    """The half of `sphere` whose third coordinate is at least a half."""
    whole = sphere(steps)
    kept = whole.coordinates[:, 2] >= 0.5
    number = np.cumsum(kept) - 1
    edges, stars, simplices = (
        kept[part].all(axis=1) for part in (whole.edges, whole.stars, whole.simplices)
    )
    return Graph(
        whole.coordinates[kept],
        number[whole.edges[edges]],
        number[whole.stars[stars]],
        number[whole.simplices[simplices]],
        whole.edge_weights[edges],
        whole.star_weights[stars],
        whole.periods,
    )


def _unit_triangles(places: Floats) -> tuple[Ints, Ints]:
    """The edges of length 1 between the places, and the triangles that they form."""
    from scipy.spatial import KDTree

    edges = np.unique(KDTree(places).query_pairs(1.001, output_type="ndarray"), axis=0)
    around = [set(others) for others in neighbours_of(edges, len(places))]
    triangles = [(a, b, c) for a, b in edges.tolist() for c in around[a] & around[b] if c > b]
    return edges, padded(sorted(triangles))


def _ribs(places: Floats, edges: Ints) -> Ints:
    """Each edge continued, at both ends, by the edge that makes the bluntest angle with it."""
    ribs = set()
    for centre, leaves in enumerate(neighbours_of(edges, len(places))):
        arms = places[leaves] - places[centre]
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        for leaf, opposite in zip(leaves, (arms @ arms.T).argmin(axis=1), strict=True):
            ribs.add((centre, *sorted((leaf, leaves[opposite]))))
    return padded(sorted(ribs))


def _inverse_lengths(places: Floats, pairs: Ints) -> Floats:
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    return np.asarray(lengths.mean() / lengths)
