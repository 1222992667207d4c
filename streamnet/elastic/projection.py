"""Piecewise-linear projection on a net, with an extended border."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.elastic.graph import Graph
from streamnet.elastic.mesh import Mesh, mesh_of
from streamnet.elastic.nearest import Nodes, two_closest
from streamnet.elastic.simplex import (
    Mix,
    Products,
    clear_triangles,
    on_tetrahedron,
    on_triangles,
    put_triangle,
)
from streamnet.simd import (
    OCTET,
    QUAD,
    load_quad,
    load_quad_rest,
    quad,
    quad_total,
    store_quad,
    where_known,
)

REACH = 1.0  # How many cells the border is extended by.

# The rows of `Nodes.vectors`: the projection, the row less a node, and 1 for each known feature.
POINT, _OFFSET, _KNOWN = range(3)
_TIE = 1e-10  # Simplices that share the closest point tie; rounding must not choose among them.
_NO_WAY = 1e-300  # Stands in for a distance of 0 as a divisor.
_INSIDE = 1e-9  # A corner with less weight has no part in a point.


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


class Place(NamedTuple):
    """Where one row falls. The point itself is left in the nodes' `vectors[POINT]`.

    Attributes:
        squared: the row's squared distance from its node.
        fan: the simplex, as a row of the mesh's fans.
    """

    node: int
    instability: int
    squared: float
    distance: float
    fan: int
    mix: Mix


_Closest = tuple[int, float, Mix, Mix]  # A simplex, its gain, its point and its free point.


def project(
    graph: Graph, nodes: Floats, rows: Floats, *, exhaustive: bool = False, reach: float = REACH
) -> Projection:
    """Project (n, d) rows on (p, d) nodes, trying the simplices at the closest node, or all."""
    count, rows = len(rows), np.ascontiguousarray(rows)
    node, instability = np.empty((2, count), dtype=np.int64)
    position = np.empty((count, len(graph.periods)))
    found = Projection(node, instability, position, np.empty(rows.shape), np.empty(count))
    _project_rows(mesh_of(graph), Nodes.at(nodes), rows, exhaustive, float(reach), found)
    return found


@lean_kernel
def _project_rows(
    mesh: Mesh, nodes: Nodes, rows: Floats, exhaustive: bool, reach: float, found: Projection
) -> None:
    for i in range(len(rows)):
        node, second = two_closest(nodes, rows[i])
        origin = _origin_of_closest(mesh, nodes, rows[i]) if exhaustive else node
        place = _project_at(mesh, nodes, rows[i], origin, second, reach)
        found.node[i], found.instability[i] = node, mesh.nodes_between[node, second]
        found.distance[i] = place.distance
        write_position(mesh, place, found.position[i])
        for f in range(rows.shape[1]):
            found.point[i, f] = nodes.vectors[POINT, f]


@inline_kernel
def project_row(mesh: Mesh, nodes: Nodes, row: Floats) -> Place:
    """Project a row on the simplices at its closest node."""
    node, second = two_closest(nodes, row)
    return _project_at(mesh, nodes, row, node, second, REACH)


@inline_kernel
def write_position(mesh: Mesh, place: Place, position: Floats) -> None:
    """The place on the map."""
    corners = mesh.fans[place.fan]
    for axis in range(len(position)):
        start, period = mesh.coordinates[corners[0], axis], mesh.periods[axis]
        at = start
        for c in range(3):
            step = mesh.coordinates[corners[c + 1], axis] - start
            if period > 0:
                step -= period * np.rint(step / period)
            at += place.mix[c] * step
        position[axis] = at - period * np.floor(at / period) if period > 0 else at


@inline_kernel
def _project_at(
    mesh: Mesh, nodes: Nodes, row: Floats, node: int, second: int, reach: float
) -> Place:
    squared = _measure_from(nodes, row, node)
    fan, _, mix, free = _closest_in_fan(mesh, nodes, node, _TIE * squared)
    corners = mesh.fans[fan]
    mix = _towards(mix, free, reach * _is_on_border(mesh.border, corners, mix))
    distance = _write_point(nodes, corners, mix)
    return Place(node, mesh.nodes_between[node, second], squared, distance, fan, mix)


@inner_kernel
def _origin_of_closest(mesh: Mesh, nodes: Nodes, row: Floats) -> int:
    """A corner of the closest of all simplices."""
    best, least, tie = 0, np.inf, np.inf
    for node in range(len(nodes.places)):
        squared = _measure_from(nodes, row, node)
        tie = min(tie, _TIE * squared)
        squared -= _closest_in_fan(mesh, nodes, node, tie)[1]
        if squared < least - tie:
            best, least = node, squared
    return best


@inline_kernel
def _measure_from(nodes: Nodes, row: Floats, node: int) -> float:
    """Take the node as the origin for all that follows, and return the row's squared distance."""
    squares, origin = quad(0.0), nodes.places[node]
    for f in range(0, len(origin), QUAD):
        values = load_quad_rest(row, f, np.nan)
        offsets = where_known(values, values - load_quad(origin, f))
        store_quad(nodes.vectors[_OFFSET], f, offsets)
        store_quad(nodes.vectors[_KNOWN], f, where_known(values, 1.0))
        squares = squares + offsets * offsets
    return float(quad_total(squares))


@inline_kernel
def _products(nodes: Nodes, node: int, one: int, other: int) -> Products:
    """The scalar products of two sides and the row, over its known features."""
    origin = nodes.places[np.uint64(node)]
    ends = nodes.places[np.uint64(one)], nodes.places[np.uint64(other)]
    aa = ab = bb = ra = rb = quad(0.0)
    for f in range(0, len(origin), QUAD):
        known, r = load_quad(nodes.vectors[_KNOWN], f), load_quad(nodes.vectors[_OFFSET], f)
        a = (load_quad(ends[0], f) - load_quad(origin, f)) * known
        b = (load_quad(ends[1], f) - load_quad(origin, f)) * known
        aa, ab, bb, ra, rb = aa + a * a, ab + a * b, bb + b * b, ra + r * a, rb + r * b
    return quad_total(aa), quad_total(ab), quad_total(bb), quad_total(ra), quad_total(rb)


@inline_kernel
def _closest_in_fan(mesh: Mesh, nodes: Nodes, node: int, tie: float) -> _Closest:
    """The first of the node's simplices that has the greatest gain."""
    first, last = mesh.starts[node], mesh.starts[node + 1]
    best = first, -np.inf, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for start in range(first, last, 1 if mesh.is_solid else OCTET):
        if mesh.is_solid:
            found = _closest_in_solid(nodes, mesh.fans, start)
        else:
            found = _closest_in_flats(nodes, mesh.fans, start, last, tie)
        if found[1] > best[1] + tie:
            best = found
    fan, gain, (u, v, w), free = best
    # The node may stand in for a corner, which then gets no weight.
    return fan, gain, (u, v * (mesh.fans[fan, 2] != node), w * (mesh.fans[fan, 3] != node)), free


@inline_kernel
def _closest_in_flats(nodes: Nodes, fans: Ints, first: int, last: int, tie: float) -> _Closest:
    """Among the first eight of these triangles, segments or points."""
    count = min(last - first, OCTET)
    clear_triangles(nodes.table)
    for j in range(count):
        corners = fans[np.uint64(first + j)]
        put_triangle(nodes.table, j, _products(nodes, corners[0], corners[1], corners[2]))
    j, gain, mix, free = on_triangles(nodes.table, tie)
    return first + min(j, count - 1), gain, mix, free


@inner_kernel
def _closest_in_solid(nodes: Nodes, fans: Ints, fan: int) -> _Closest:
    corners = fans[fan]
    aa, ab, bb, ra, rb = _products(nodes, corners[0], corners[1], corners[2])
    _, ac, cc, _, rc = _products(nodes, corners[0], corners[1], corners[3])
    bc = _products(nodes, corners[0], corners[2], corners[3])[1]
    gain, mix, free = on_tetrahedron(nodes.table, (aa, ab, bb, ac, bc, cc), ra, rb, rc)
    return fan, gain, mix, free


@inline_kernel
def _is_on_border(border: Ints, corners: Ints, mix: Mix) -> bool:
    inner = (1 - mix[0] - mix[1] - mix[2] > _INSIDE) & (border[corners[0]] == 0)
    inner |= (mix[0] > _INSIDE) & (border[corners[1]] == 0)
    inner |= (mix[1] > _INSIDE) & (border[corners[2]] == 0)
    inner |= (mix[2] > _INSIDE) & (border[corners[3]] == 0)
    return not inner


@inline_kernel
def _towards(mix: Mix, free: Mix, reach: float) -> Mix:
    """Let a point slide out along its simplex towards the free point, by at most `reach` cells."""
    u, v, w = free[0] - mix[0], free[1] - mix[1], free[2] - mix[2]
    step = min(reach / max(abs(u), abs(v), abs(w), abs(u + v + w), _NO_WAY), 1.0)
    return mix[0] + step * u, mix[1] + step * v, mix[2] + step * w


@inline_kernel
def _write_point(nodes: Nodes, corners: Ints, mix: Mix) -> float:
    """Returns the row's distance from the point."""
    places, squares = nodes.places, quad(0.0)
    origin, a, b, c = places[corners[0]], places[corners[1]], places[corners[2]], places[corners[3]]
    for f in range(0, len(origin), QUAD):
        base = load_quad(origin, f)
        step = mix[0] * (load_quad(a, f) - base) + mix[1] * (load_quad(b, f) - base)
        step = step + mix[2] * (load_quad(c, f) - base)
        store_quad(nodes.vectors[POINT], f, base + step)
        left = (load_quad(nodes.vectors[_OFFSET], f) - step) * load_quad(nodes.vectors[_KNOWN], f)
        squares = squares + left * left
    return float(np.sqrt(quad_total(squares)))
