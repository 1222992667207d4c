"""The closest point of a segment, triangle or tetrahedron, from scalar products alone.

The simplex has a corner at the origin and sides a, b and c; r is the point. `ab` is a·b, `ra` is
r·a, and so on. The answer is the point `u a + v b + w c`, with its gain: how much smaller its
squared distance from r is than the origin's.
"""

from streamnet.compiled import inline_kernel, lean_kernel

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


@inline_kernel
def within_space(
    sides: tuple[float, float, float, float, float, float], ra: float, rb: float, rc: float
) -> tuple[float, float, float]:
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
def on_segment(aa: float, ra: float) -> tuple[float, float]:
    """The gain and u."""
    u = min(max(ra / max(aa, _SHORT), 0.0), 1.0)
    return u * (2 * ra - u * aa), u


@inline_kernel
def on_triangle(
    aa: float, ab: float, bb: float, ra: float, rb: float
) -> tuple[float, float, float]:
    """The gain, u and v. All candidates are computed: that is faster than guessing branches."""
    best, u = on_segment(aa, ra)
    v = 0.0
    gain, t = on_segment(bb, rb)
    if gain > best:
        best, u, v = gain, 0.0, t
    gain, t = on_segment(aa - 2 * ab + bb, rb - ra + aa - ab)
    gain += 2 * ra - aa
    if gain > best:
        best, u, v = gain, 1 - t, t
    area = aa * bb - ab * ab
    s, t = (ra * bb - rb * ab) / area, (rb * aa - ra * ab) / area
    if (area > _FLAT * aa * bb + _SHORT) & (s >= 0) & (t >= 0) & (s + t <= 1):
        best, u, v = s * ra + t * rb, s, t
    return best, u, v


@lean_kernel
def on_tetrahedron(
    sides: tuple[float, float, float, float, float, float], ra: float, rb: float, rc: float
) -> tuple[float, float, float, float]:
    """The gain, u, v and w. `sides` is (aa, ab, bb, ac, bc, cc)."""
    aa, ab, bb, ac, bc, cc = sides
    best, u, v = on_triangle(aa, ab, bb, ra, rb)
    w = 0.0
    gain, s, t = on_triangle(aa, ac, cc, ra, rc)
    if gain > best:
        best, u, v, w = gain, s, 0.0, t
    gain, s, t = on_triangle(bb, bc, cc, rb, rc)
    if gain > best:
        best, u, v, w = gain, 0.0, s, t
    gain, s, t = on_triangle(  # The far face, seen from the end of a.
        aa - 2 * ab + bb, bc - ab - ac + aa, aa - 2 * ac + cc, rb - ra + aa - ab, rc - ra + aa - ac
    )
    if gain + 2 * ra - aa > best:
        best, u, v, w = gain + 2 * ra - aa, 1 - s - t, s, t
    r, s, t = within_space(sides, ra, rb, rc)
    if min(r, s, t) >= 0 and r + s + t <= 1 and r * ra + s * rb + t * rc > best:
        best, u, v, w = r * ra + s * rb + t * rc, r, s, t
    return best, u, v, w
