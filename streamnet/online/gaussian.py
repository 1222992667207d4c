"""Conditioning a Gaussian on the known part of a row, through its precision matrix.

Only the block of the gaps is inverted, so the cost follows the number of gaps.
"""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.simd import WIDTH, every, load, store

MOST_COUPLED = 320  # Features beyond these get no covariances, whose cost is quadratic.
_LEAST_PIVOT = 1e-12  # Rounding can leave a pivot of a nearly singular matrix at or below 0.


def precision_of(covariance: Floats) -> Floats:
    """The inverse of a positive definite matrix, exactly symmetric."""
    inverse = np.linalg.inv(covariance)
    return np.ascontiguousarray((inverse + inverse.T) / 2)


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
    """Write `vector @ matrix` at the start of `product`."""
    for start in range(0, matrix.shape[1], WIDTH):
        sums = every(0.0)
        for f in range(len(matrix)):
            sums = sums + every(vector[f]) * load(matrix[f], start)
        store(product[: matrix.shape[1]], start, sums)


@inline_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """`target += factor * source`, as far as the target goes."""
    for start in range(0, len(target), WIDTH):
        store(target, start, load(target, start) + every(factor) * load(source, start))


@lean_kernel
def eliminate(matrix: Floats, size: int, first: int, last: int) -> None:
    """Gauss-Jordan steps, in place, on the leading block of a positive definite matrix.

    After all `size` steps the block is its own inverse. After some, the rest of it is the
    precision of the remaining variables alone.
    """
    for k in range(first, last):
        reciprocal = 1.0 / max(matrix[k, k], _LEAST_PIVOT)
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= reciprocal
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]


@inline_kernel
def gap_covariance(precision: Floats, gaps: Ints, count: int, covariance: Floats) -> None:
    """Write the covariance of the gaps, given all else, into the leading block."""
    for a in range(count):
        for b in range(count):
            covariance[a, b] = precision[gaps[a], gaps[b]]
    eliminate(covariance, count, 0, count)
