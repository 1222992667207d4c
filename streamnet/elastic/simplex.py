"""The closest point of a segment, triangle or tetrahedron, from scalar products alone.

The simplex has a corner at the origin and sides a, b and c; r is the point. `ab` is a·b, `ra` is
r·a, and so on. The answer is the point `u a + v b + w c`, with its gain: how much smaller its
squared distance from r is than the origin's.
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

Products = tuple[float, float, float, float, float]  # A triangle's aa, ab, bb, ra and rb.
Sides = tuple[float, float, float, float, float, float]  # A tetrahedron's aa, ab, bb, ac, bc, cc.
# A table holds an octet of each of these, so that eight triangles are solved side by side.
_AA, _AB, _BB, _RA, _RB, _GAIN, _U, _V = range(0, 8 * OCTET, OCTET)
_FLAT = 1e-9  # A simplex with less than this share of its possible volume has no inside.
_SHORT = 1e-24


@inline_kernel
def along_line(aa: float, ra: float) -> float:
    """The closest point of the whole line."""
    return ra / aa if aa > _SHORT else 0.0


@inline_kernel
def within_plane(aa: float, ab: float, bb: float, ra: float, rb: float) -> tuple[float, float]:
    """The closest point of the whole plane, or of the longer side's line if it is flat."""
    area = aa * bb - ab * ab
    if area > _FLAT * aa * bb + _SHORT:
        return (ra * bb - rb * ab) / area, (rb * aa - ra * ab) / area
    return (along_line(aa, ra), 0.0) if aa >= bb else (0.0, along_line(bb, rb))


@inner_kernel
def within_space(sides: Sides, ra: float, rb: float, rc: float) -> tuple[float, float, float]:
    """The closest point of the whole space, or of the first plane if it is flat."""
    aa, ab, bb, ac, bc, cc = sides
    m_aa, m_ab, m_ac = bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb
    volume = aa * m_aa + ab * m_ab + ac * m_ac
    if volume <= _FLAT * aa * bb * cc + _SHORT:
        u, v = within_plane(aa, ab, bb, ra, rb)
        return u, v, 0.0
    m_bb, m_bc, m_cc = aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab
    return (
        (m_aa * ra + m_ab * rb + m_ac * rc) / volume,
        (m_ab * ra + m_bb * rb + m_bc * rc) / volume,
        (m_ac * ra + m_bc * rb + m_cc * rc) / volume,
    )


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
def on_triangles(table: Floats, tie: float) -> tuple[int, float, float, float]:
    """The table's first triangle whose gain is within `tie` of the best; its gain, u and v."""
    _solve_triangles(table)
    j = first_largest(load_octet(table, _GAIN), tie)
    return j, table[_GAIN + j], table[_U + j], table[_V + j]


@inline_kernel
def _on_segments(aa: Octet, ra: Octet) -> tuple[Octet, Octet]:
    """The gain and u."""
    u = lesser(greater(ra / greater(aa, _SHORT), 0.0), 1.0)
    return u * (2 * ra - u * aa), u


@inline_kernel
def _solve_triangles(table: Floats) -> None:
    """The closest point is on one of the three edges, or inside."""
    aa, ab, bb = load_octet(table, _AA), load_octet(table, _AB), load_octet(table, _BB)
    ra, rb = load_octet(table, _RA), load_octet(table, _RB)
    best, u = _on_segments(aa, ra)
    gain, t = _on_segments(bb, rb)
    u, v = where_above(gain, best, 0.0, u), where_above(gain, best, t, 0.0)
    best = greater(gain, best)
    gain, t = _on_segments(aa - 2 * ab + bb, rb - ra + aa - ab)
    gain = gain + (2 * ra - aa)
    u, v = where_above(gain, best, 1 - t, u), where_above(gain, best, t, v)
    best = greater(gain, best)
    area = aa * bb - ab * ab
    inverse = 1 / area
    s, t = (ra * bb - rb * ab) * inverse, (rb * aa - ra * ab) * inverse
    depth = where_above(area, _FLAT * aa * bb + _SHORT, lesser(lesser(s, t), 1 - s - t), 0.0)
    store_octet(table, _GAIN, where_above(depth, 0.0, s * ra + t * rb, best))
    store_octet(table, _U, where_above(depth, 0.0, s, u))
    store_octet(table, _V, where_above(depth, 0.0, t, v))


@inner_kernel
def on_tetrahedron(
    table: Floats, sides: Sides, ra: float, rb: float, rc: float
) -> tuple[float, float, float, float]:
    """The gain, u, v and w. The table is room for its faces."""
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
    u, v, w = ((s, t, 0.0), (s, 0.0, t), (0.0, s, t), (1 - s - t, s, t))[face]
    r, s, t = within_space(sides, ra, rb, rc)
    if min(r, s, t) >= 0 and r + s + t <= 1 and r * ra + s * rb + t * rc > best:
        best, u, v, w = r * ra + s * rb + t * rc, r, s, t
    return best, u, v, w
