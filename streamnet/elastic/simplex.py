"""The closest point of a segment, triangle or tetrahedron, from scalar products alone.

The simplex has a corner at the origin and sides a, b and c; r is the point. `ab` is a·b, `ra` is
r·a, and so on. The answer is the point `u a + v b + w c`, with its gain: how much smaller its
squared distance from r is than the origin's. Beside it comes the free point: the closest of the
whole line, plane or space that the simplex lies in.
"""

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.simd import (
    OCTET,
    Octet,
    first_largest,
    greater,
    lesser,
    load_octet,
    octet,
    store_octet,
    where_above,
)

Mix = tuple[float, float, float]  # u, v and w.
Products = tuple[float, float, float, float, float]  # A triangle's aa, ab, bb, ra and rb.
Sides = tuple[float, float, float, float, float, float]  # A tetrahedron's aa, ab, bb, ac, bc, cc.
# A table holds an octet of each of these, so that eight triangles are solved side by side.
_AA, _AB, _BB, _RA, _RB, _GAIN, _U, _V, _FREE_U, _FREE_V = range(0, 10 * OCTET, OCTET)
_FLAT = 1e-9  # A simplex with less than this share of its possible volume has no inside.
_SHORT = 1e-24


@inline_kernel
def clear_triangles(table: Floats) -> None:
    """Make each of the table's triangles a point, which has no gain."""
    for start in range(_AA, _GAIN, OCTET):
        store_octet(table, start, octet(0.0))


@inline_kernel
def put_triangle(table: Floats, j: int, products: Products) -> None:
    """Write the table's triangle j. A segment is a triangle whose side b has no length."""
    own = table[j:]
    own[_AA], own[_AB], own[_BB], own[_RA], own[_RB] = products


@inline_kernel
def on_triangles(table: Floats, tie: float) -> tuple[int, float, Mix, Mix]:
    """The table's first triangle whose gain is within `tie` of the best; its gain and points."""
    _solve_triangles(table)
    j = first_largest(load_octet(table, _GAIN), tie)
    own = table[j:]
    return j, own[_GAIN], (own[_U], own[_V], 0.0), (own[_FREE_U], own[_FREE_V], 0.0)


@inline_kernel
def _on_segments(aa: Octet, ra: Octet) -> tuple[Octet, Octet, Octet]:
    """The gain, u, and the free u."""
    free = ra / greater(aa, _SHORT)
    u = lesser(greater(free, 0.0), 1.0)
    return u * (2 * ra - u * aa), u, where_above(aa, _SHORT, free, 0.0)


@inline_kernel
def _solve_triangles(table: Floats) -> None:
    """The closest point is on one of the three edges, or inside."""
    aa, ab, bb = load_octet(table, _AA), load_octet(table, _AB), load_octet(table, _BB)
    ra, rb = load_octet(table, _RA), load_octet(table, _RB)
    best, u, along_a = _on_segments(aa, ra)
    gain, t, along_b = _on_segments(bb, rb)
    u, v = where_above(gain, best, 0.0, u), where_above(gain, best, t, 0.0)
    best = greater(gain, best)
    gain, t, _ = _on_segments(aa - 2 * ab + bb, rb - ra + aa - ab)
    gain = gain + (2 * ra - aa)
    u, v = where_above(gain, best, 1 - t, u), where_above(gain, best, t, v)
    best = greater(gain, best)
    area, flat = aa * bb - ab * ab, _FLAT * aa * bb + _SHORT
    inverse = 1 / area
    s, t = (ra * bb - rb * ab) * inverse, (rb * aa - ra * ab) * inverse
    depth = where_above(area, flat, lesser(lesser(s, t), 1 - s - t), 0.0)
    store_octet(table, _GAIN, where_above(depth, 0.0, s * ra + t * rb, best))
    store_octet(table, _U, where_above(depth, 0.0, s, u))
    store_octet(table, _V, where_above(depth, 0.0, t, v))
    # A flat triangle stands for the line of its longer side.
    store_octet(table, _FREE_U, where_above(area, flat, s, where_above(bb, aa, 0.0, along_a)))
    store_octet(table, _FREE_V, where_above(area, flat, t, where_above(bb, aa, along_b, 0.0)))


@inner_kernel
def on_tetrahedron(
    table: Floats, sides: Sides, ra: float, rb: float, rc: float
) -> tuple[float, Mix, Mix]:
    """The gain, the point and the free point. The table is room for its faces."""
    aa, ab, bb, ac, bc, cc = sides
    clear_triangles(table)
    put_triangle(table, 0, (aa, ab, bb, ra, rb))
    put_triangle(table, 1, (aa, ac, cc, ra, rc))
    put_triangle(table, 2, (bb, bc, cc, rb, rc))
    far = aa - 2 * ab + bb, bc - ab - ac + aa, aa - 2 * ac + cc  # Seen from the end of a.
    put_triangle(table, 3, (*far, rb - ra + aa - ab, rc - ra + aa - ac))
    _solve_triangles(table)
    table[_GAIN + 3] += 2 * ra - aa
    face = min(first_largest(load_octet(table, _GAIN), 0.0), 3)
    best, s, t = table[_GAIN + face], table[_U + face], table[_V + face]
    mix = ((s, t, 0.0), (s, 0.0, t), (0.0, s, t), (1 - s - t, s, t))[face]
    r, s, t = free = _within_space(sides, ra, rb, rc, (table[_FREE_U], table[_FREE_V], 0.0))
    if min(r, s, t) >= 0 and r + s + t <= 1 and r * ra + s * rb + t * rc > best:
        return r * ra + s * rb + t * rc, free, free
    return best, mix, free


@inline_kernel
def _within_space(sides: Sides, ra: float, rb: float, rc: float, if_flat: Mix) -> Mix:
    aa, ab, bb, ac, bc, cc = sides
    m_aa, m_ab, m_ac = bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb
    volume = aa * m_aa + ab * m_ab + ac * m_ac
    if volume <= _FLAT * aa * bb * cc + _SHORT:
        return if_flat
    m_bb, m_bc, m_cc = aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab
    return (
        (m_aa * ra + m_ab * rb + m_ac * rc) / volume,
        (m_ab * ra + m_bb * rb + m_bc * rc) / volume,
        (m_ac * ra + m_bc * rb + m_cc * rc) / volume,
    )
