"""Solving a banded system for each of many features, four features at a time.

The systems differ in their diagonals wherever features have had different gaps. LAPACK takes one
at a time, and at a net's usual size its calls cost more than their arithmetic.
"""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import allocating_kernel, inline_kernel
from streamnet.simd import QUAD, load_quad, load_quad_rest, quad, store_quad


@allocating_kernel
def solve_banded(bands: Floats, diagonals: Floats, right: Floats) -> None:
    """Solve `(B + diag(diagonals[:, f])) y = right[:, f]` for each f, in place of (p, d) `right`.

    `bands` is the symmetric B: its row j holds `B[j, j]`, `B[j + 1, j]` and so on. Each system must
    be positive definite.
    """
    size, features = right.shape
    factors, values = np.empty((size, bands.shape[1] * QUAD)), np.empty(size * QUAD)
    for first in range(0, features, QUAD):
        count = min(QUAD, features - first)
        if not first or not _repeats(diagonals, first, count):
            _factorise(bands, diagonals, first, factors)
        for j in range(size):
            store_quad(values, j * QUAD, load_quad_rest(right[j], first, 0.0))
        _substitute(factors, values)
        for j in range(size):
            for lane in range(count):
                right[j, first + lane] = values[j * QUAD + lane]


@inline_kernel
def _repeats(diagonals: Floats, first: int, count: int) -> bool:
    """Whether these features have the systems of the four before them."""
    for j in range(len(diagonals)):
        for f in range(first, first + count):
            if diagonals[j, f] != diagonals[j, f - QUAD]:
                return False
    return True


@inline_kernel
def _factorise(bands: Floats, diagonals: Floats, first: int, factors: Floats) -> None:
    """`L D Lᵀ`, stored like the bands with a quad for each entry, and 1 / D on the diagonal."""
    size, width = bands.shape
    for j in range(size):
        store_quad(factors[j], 0, bands[j, 0] + load_quad_rest(diagonals[j], first, 1.0))
        for a in range(1, width):
            store_quad(factors[j], a * QUAD, quad(bands[j, a]))
    for j in range(size):
        column, reach = factors[j], min(width, size - j)
        reciprocal = 1 / load_quad(column, 0)
        store_quad(column, 0, reciprocal)
        for a in range(1, reach):
            multiple, later = load_quad(column, a * QUAD) * reciprocal, factors[j + a]
            for b in range(reach - a):
                entry = load_quad(later, b * QUAD) - multiple * load_quad(column, (a + b) * QUAD)
                store_quad(later, b * QUAD, entry)
            store_quad(column, a * QUAD, multiple)


@inline_kernel
def _substitute(factors: Floats, values: Floats) -> None:
    size, width = len(factors), factors.shape[1] // QUAD
    for j in range(size):
        value = load_quad(values, j * QUAD)
        for a in range(1, min(width, size - j)):
            rest = load_quad(values, (j + a) * QUAD) - value * load_quad(factors[j], a * QUAD)
            store_quad(values, (j + a) * QUAD, rest)
    for j in range(size - 1, -1, -1):
        value = load_quad(values, j * QUAD) * load_quad(factors[j], 0)
        # The nearest comes last, as it has only just been found.
        for a in range(min(width, size - j) - 1, 0, -1):
            value = value - load_quad(factors[j], a * QUAD) * load_quad(values, (j + a) * QUAD)
        store_quad(values, j * QUAD, value)
