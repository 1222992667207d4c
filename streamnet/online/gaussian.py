"""Conditioning a Gaussian on the known part of a row, through its precision matrix.

Only the block of the gaps is inverted, so the cost follows the number of gaps.
"""

import numpy as np
from scipy.linalg import lapack

from streamnet.arrays import Floats, Ints
from streamnet.compiled import allocating_kernel, inline_kernel, inner_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.simd import (
    QUAD,
    WIDTH,
    every,
    load,
    load_quad,
    load_quad_rest,
    load_rest,
    padded,
    quad,
    quad_total,
    store,
    store_quad,
)

MOST_COUPLED = 320  # Features beyond these get no covariances, whose cost is quadratic.
_LEAST_PIVOT = 1e-12  # Rounding can leave a pivot of a nearly singular matrix at or below 0.
_ROWS_AT_ONCE = 12  # Of a large matrix. The processor fetches ahead along only so many.


def precision_of(covariance: Floats, ridge: Floats | None = None) -> Floats:
    """The inverse of a positive definite matrix, exactly symmetric.

    A ridge is added to the matrix's diagonal first, in place.
    """
    if ridge is not None:
        covariance.flat[:: len(ridge) + 1] += ridge
    factor, failed = lapack.dpotrf(covariance.T)
    if len(factor) and not failed:  # Of an empty matrix, LAPACK complains on standard output.
        return symmetric(lapack.dpotri(factor, overwrite_c=True)[0].T)
    inverse = np.linalg.inv(covariance)  # Rounding has left it not quite definite.
    return symmetric((inverse + inverse.T) / 2)


def symmetric(lower: Floats) -> Floats:
    """The (c, c) matrix with the lower triangle of this one, which may have further columns."""
    whole = np.empty((len(lower), len(lower)))
    _mirror(np.ascontiguousarray(lower), whole)
    return whole


@direct
@lean_kernel
def _mirror(lower: Floats, whole: Floats) -> None:
    for a in range(len(lower)):
        for b in range(a + 1):
            whole[a, b] = whole[b, a] = lower[a, b]


@inline_kernel
def list_gaps(row: Floats, gaps: Ints) -> int:
    """Write where the gaps are among the first `len(gaps)` features, and return their number."""
    count = 0
    for f in range(len(gaps)):
        gaps[count] = f
        count += np.isnan(row[f])
    return count


@inline_kernel
def multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    """Write `vector @ matrix` in `product`, which is padded to a multiple of `WIDTH`."""
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE, len(matrix))
        for start in range(0, matrix.shape[1], WIDTH):
            sums = load(product, start) if first else every(0.0)
            for f in range(np.uint64(first), np.uint64(last)):
                sums = sums + vector[f] * load_rest(matrix[f], start, 0.0)
            store(product, start, sums)


@inline_kernel
def multiply_symmetric(matrix: Floats, vector: Floats, product: Floats) -> None:
    """The same for a symmetric matrix, with no need of padding.

    It reads little but the lower triangle. For a large matrix, reading is most of the cost.
    """
    whole = len(matrix) // QUAD * QUAD
    for first in range(0, whole, QUAD):
        _multiply_four_rows(matrix[first : first + QUAD], first, vector, product)
    for f in range(whole, len(matrix)):
        sums = quad(0.0)
        for start in range(0, whole, QUAD):
            entries = load_quad(matrix[f], start)
            sums = sums + entries * load_quad(vector, start)
            store_quad(product, start, load_quad(product, start) + vector[f] * entries)
        product[f] = quad_total(sums)
        for other in range(whole, len(matrix)):
            product[f] += matrix[f, other] * vector[other]


@inline_kernel
def _multiply_four_rows(rows: Floats, first: int, vector: Floats, product: Floats) -> None:
    """Begin these rows' products, and add their mirror image to those of the rows before."""
    own, x = product[first:], vector[first:]
    x0, x1, x2, x3 = x[0], x[1], x[2], x[3]
    s0 = s1 = s2 = s3 = quad(0.0)
    for start in range(0, first + QUAD, QUAD):
        a, b = load_quad(rows[0], start), load_quad(rows[1], start)
        c, d = load_quad(rows[2], start), load_quad(rows[3], start)
        values = load_quad(vector, start)
        s0, s1, s2, s3 = s0 + a * values, s1 + b * values, s2 + c * values, s3 + d * values
        if start < first:
            mirrored = (x0 * a + x1 * b) + (x2 * c + x3 * d)
            store_quad(product, start, load_quad(product, start) + mirrored)
    own[0], own[1], own[2], own[3] = quad_total(s0), quad_total(s1), quad_total(s2), quad_total(s3)


@inline_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """`target += factor * source`, as far as the source goes. The target is padded."""
    for start in range(0, len(source), QUAD):
        added = factor * load_quad_rest(source, start, 0.0)
        store_quad(target, start, load_quad(target, start) + added)


@inline_kernel
def add_outer_product(lower: Floats, factor: float, vector: Floats) -> None:
    """`lower += factor * vector vectorᵀ` in the lower triangle. Rows and vector are padded."""
    for f in range(len(lower)):
        row, multiple = lower[f], factor * vector[f]
        for start in range(0, f + 1, QUAD):
            store_quad(row, start, load_quad(row, start) + multiple * load_quad(vector, start))


@allocating_kernel
def room_to_invert(size: int) -> Floats:
    """A matrix whose leading block, of up to this size, `sweep` can work on."""
    return np.empty((size + 1, padded(size)))


@inner_kernel
def sweep(matrix: Floats, size: int, first: int, last: int) -> None:
    """Gauss-Jordan steps, in place, on the lower triangle of a positive definite leading block.

    After some steps, the rest of the block is the precision of the remaining variables alone.
    After all `size` steps, the block is its own inverse, with both triangles.
    """
    column = matrix[-1]
    for k in range(first, last):
        store_quad(column, (size - 1) // QUAD * QUAD, quad(0.0))
        for i in range(size):
            column[i] = matrix[np.uint64(max(i, k)), np.uint64(min(i, k))]
        reciprocal = 1.0 / max(column[k], _LEAST_PIVOT)
        add_outer_product(matrix[:size], -reciprocal, column)
        for i in range(size):
            matrix[np.uint64(max(i, k)), np.uint64(min(i, k))] = column[i] * reciprocal
        matrix[k, k] = -reciprocal
    for i in range(size if first < last == size else 0):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = -matrix[i, j]


@inline_kernel
def gap_covariance(precision: Floats, gaps: Ints, count: int, covariance: Floats) -> None:
    """Write the covariance of the gaps, given all else, into the block of a `room_to_invert`."""
    for a in range(count):
        for b in range(a + 1):
            covariance[a, b] = precision[gaps[a], gaps[b]]
    sweep(covariance, count, 0, count)
