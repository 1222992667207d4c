"""Piecewise-linear projection on a net, with an extended border."""

from collections import Counter
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel, lean_kernel
from streamnet.elastic.graph import Graph
from streamnet.elastic.nearest import two_closest
from streamnet.elastic.simplex import (
    along_line,
    on_segment,
    on_tetrahedron,
    on_triangle,
    within_plane,
    within_space,
)

REACH = 1.0  # How many cells the border is extended by.
Mix = tuple[float, float, float]


class Mesh(NamedTuple):
    """A graph, arranged for the projector.

    Attributes:
        fans: (m, 4) for each node in turn, the simplices at it, with that node first.
        starts: (p + 1,) where each node's fan begins.
        border: (p,) 1 for the nodes on the net's border.
    """

    fans: Ints
    starts: Ints
    border: Ints
    nodes_between: Ints
    coordinates: Floats
    periods: Floats


class Projection(NamedTuple):
    """Where n rows fall on a net.

    Attributes:
        node: (n,) the closest node.
        instability: (n,) the nodes between the closest and the second-closest.
        position: (n, 2 or 3) the place on the map.
        point: (n, d) the projection in feature space; it has no gaps.
        distance: (n,) from the row to that point, over the known features.
    """

    node: Ints
    instability: Ints
    position: Floats
    point: Floats
    distance: Floats


def project(
    graph: Graph, nodes: Floats, rows: Floats, *, exhaustive: bool = False, reach: float = REACH
) -> Projection:
    """Project (n, d) rows on (p, d) nodes, trying the simplices at the closest node, or all."""
    found = blank_projection(len(rows), rows.shape[1], len(graph.periods))
    columns, rows = np.ascontiguousarray(nodes.T), np.ascontiguousarray(rows)
    _project_rows(mesh_of(graph), columns, rows, exhaustive, reach, found)
    return found


@kernel
def blank_projection(rows: int, features: int, axes: int) -> Projection:
    """Room for the projections of some rows."""
    return Projection(
        np.empty(rows, dtype=np.int64),
        np.empty(rows, dtype=np.int64),
        np.empty((rows, axes)),
        np.empty((rows, features)),
        np.empty(rows),
    )


@lru_cache(maxsize=64)
def mesh_of(graph: Graph) -> Mesh:
    """The graph's mesh. A node in no simplex is a simplex by itself."""
    cells = [tuple(sorted(c for c in corners if c >= 0)) for corners in graph.simplices.tolist()]
    cells += [(node,) for node in set(range(graph.size)).difference(*cells)]
    fans = sorted(
        [node, *(other for other in cell if other != node)] + [-1] * (4 - len(cell))
        for cell in cells
        for node in cell
    )
    facets = Counter(facet for cell in cells for facet in combinations(cell, len(cell) - 1))
    border = np.zeros(graph.size, dtype=np.int64)
    border[[node for facet, uses in facets.items() if uses == 1 for node in facet]] = 1
    starts = np.searchsorted([fan[0] for fan in fans], np.arange(graph.size + 1))
    return Mesh(
        np.array(fans), starts, border, graph.nodes_between, graph.coordinates, graph.periods
    )


@inline_kernel
def _products(
    columns: Floats, row: Floats, origin: int, one: int, other: int
) -> tuple[float, float, float, float, float]:
    """The scalar products of two sides and the row, over its known features."""
    aa = ab = bb = ra = rb = 0.0
    for f in range(len(row)):
        base, known = columns[f, np.uint64(origin)], not np.isnan(row[f])
        a = columns[f, np.uint64(one)] - base if known else 0.0
        b = columns[f, np.uint64(other)] - base if known else 0.0
        r = row[f] - base if known else 0.0
        aa, ab, bb, ra, rb = aa + a * a, ab + a * b, bb + b * b, ra + r * a, rb + r * b
    return aa, ab, bb, ra, rb


@lean_kernel
def _in_solid(columns: Floats, row: Floats, corners: Ints, bounded: bool) -> tuple[float, Mix]:
    aa, ab, bb, ra, rb = _products(columns, row, corners[0], corners[1], corners[2])
    _, ac, cc, _, rc = _products(columns, row, corners[0], corners[1], corners[3])
    bc = _products(columns, row, corners[0], corners[2], corners[3])[1]
    if not bounded:
        return 0.0, within_space((aa, ab, bb, ac, bc, cc), ra, rb, rc)
    gain, u, v, w = on_tetrahedron((aa, ab, bb, ac, bc, cc), ra, rb, rc)
    return gain, (u, v, w)


@inline_kernel
def _closest_mix(columns: Floats, row: Floats, corners: Ints, bounded: bool) -> tuple[float, Mix]:
    """The gain over the first corner (0 if not bounded), and the weights of the others."""
    if corners[3] >= 0:
        return _in_solid(columns, row, corners, bounded)
    if corners[1] < 0:
        return 0.0, (0.0, 0.0, 0.0)
    aa, ab, bb, ra, rb = _products(columns, row, corners[0], corners[1], max(corners[2], 0))
    if corners[2] < 0:
        gain, u = on_segment(aa, ra) if bounded else (0.0, along_line(aa, ra))
        return gain, (u, 0.0, 0.0)
    if bounded:
        gain, u, v = on_triangle(aa, ab, bb, ra, rb)
        return gain, (u, v, 0.0)
    u, v = within_plane(aa, ab, bb, ra, rb)
    return 0.0, (u, v, 0.0)


@inline_kernel
def _extend(
    border: Ints, columns: Floats, row: Floats, corners: Ints, mix: Mix, reach: float
) -> Mix:
    """Let a point on the border slide out along its simplex, by at most `reach` cells."""
    weights = (1 - mix[0] - mix[1] - mix[2], *mix)
    for c in range(4):
        if weights[c] > 1e-9 and not border[corners[c]]:
            return mix
    u, v, w = _closest_mix(columns, row, corners, False)[1]
    u, v, w = u - mix[0], v - mix[1], w - mix[2]
    length = max(abs(u), abs(v), abs(w), abs(u + v + w))
    step = 1.0 if length <= reach else reach / length
    return mix[0] + step * u, mix[1] + step * v, mix[2] + step * w


@inline_kernel
def _write_position(mesh: Mesh, corners: Ints, mix: Mix, position: Floats) -> None:
    for axis in range(len(position)):
        start, period = mesh.coordinates[corners[0], axis], mesh.periods[axis]
        place = start
        for c in range(3):
            step = mesh.coordinates[max(corners[c + 1], 0), axis] - start
            if period > 0:
                step -= period * np.rint(step / period)
            place += mix[c] * step
        position[axis] = place - period * np.floor(place / period) if period > 0 else place


@inline_kernel
def _write_point(columns: Floats, row: Floats, corners: Ints, mix: Mix, point: Floats) -> float:
    origin, a = np.uint64(corners[0]), np.uint64(max(corners[1], 0))
    b, c = np.uint64(max(corners[2], 0)), np.uint64(max(corners[3], 0))
    squared = 0.0
    for f in range(len(row)):
        base = columns[f, origin]
        point[f] = base + mix[0] * (columns[f, a] - base) + mix[1] * (columns[f, b] - base)
        point[f] += mix[2] * (columns[f, c] - base)
        squared += 0.0 if np.isnan(row[f]) else (row[f] - point[f]) ** 2
    return float(np.sqrt(squared))


@inline_kernel
def _squared_distance(columns: Floats, row: Floats, node: int) -> float:
    squared = 0.0
    for f in range(len(row)):
        squared += 0.0 if np.isnan(row[f]) else (row[f] - columns[f, node]) ** 2
    return squared


@lean_kernel
def _project_rows(
    mesh: Mesh, columns: Floats, rows: Floats, exhaustive: bool, reach: float, found: Projection
) -> None:
    for i in range(len(rows)):
        project_row(mesh, columns, rows[i], exhaustive, reach, found, i)


@inline_kernel
def project_row(
    mesh: Mesh,
    columns: Floats,
    row: Floats,
    exhaustive: bool,
    reach: float,
    found: Projection,
    i: int,
) -> float:
    """Write one row's projection as entry i, and return its squared distance from its node."""
    node, second, squared = two_closest(columns, row)
    found.node[i], found.instability[i] = node, mesh.nodes_between[node, second]
    first, last = (0, len(mesh.fans)) if exhaustive else (mesh.starts[node], mesh.starts[node + 1])
    best, best_gain, mix = first, -np.inf, (0.0, 0.0, 0.0)
    for fan in range(first, last):
        gain, candidate = _closest_mix(columns, row, mesh.fans[fan], True)
        if exhaustive:
            gain -= _squared_distance(columns, row, mesh.fans[fan, 0])
        # Simplices that share the closest point tie; rounding must not choose among them.
        if gain > best_gain + 1e-10 * squared:
            best, best_gain, mix = fan, gain, candidate
    corners = mesh.fans[best]
    mix = _extend(mesh.border, columns, row, corners, mix, reach)
    _write_position(mesh, corners, mix, found.position[i])
    found.distance[i] = _write_point(columns, row, corners, mix, found.point[i])
    return squared
