"""The measures that make up a row's raw score, which is the sum of their logarithms.

One measures the residual against the covariance of residuals. One takes the single feature that
the others predict worst. The last is the distance from the nearest part of the dictionary's
weight, and so catches a small cluster of anomalies that has drawn a node to itself.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.gaussian import (
    add_multiple,
    add_outer_product,
    gap_covariance,
    list_gaps,
    multiply_symmetric,
    room_to_invert,
    symmetric,
)
from streamnet.online.scaling.units import widened
from streamnet.simd import padded

RESIDUAL, GRADIENT, OFFSET = range(3)
_LEAST_LENGTH = 0.2  # Of a usual one. Keeps a logarithm from rewarding a residual of 0 by chance.
_LEAST_DISTANCE = 0.15  # The same for the neighbour distance, in squared scaled units.
_STRIKING = 100.0  # Squared deviations: from about ten on, one feature alone begins to count.


class Reference(NamedTuple):
    """What rows are measured against, fixed between re-solves; c of d features are coupled.

    Attributes:
        precision: (c, c) the inverse covariance of residuals.
        variances: (d,) each feature's residual variance, given the other features.
        centres: (p, d) the mean of the weight nearest to each node.
        spreads: (p, d) its variance.
        limits: (d,) how far a deviation counts in full; low for a feature with heavy tails.
    """

    precision: Floats
    variances: Floats
    centres: Floats
    spreads: Floats
    limits: Floats


class Scatter(NamedTuple):
    """Weighted sums over residuals.

    Attributes:
        lower: (c, padded c) their products, in the lower triangle.
        squares: (d,) their squares.
        weights: (d,) their weights.
    """

    lower: Floats
    squares: Floats
    weights: Floats

    @classmethod
    def of(cls, products: Floats, squares: Floats, weights: Floats) -> "Scatter":
        """From (c, c) products."""
        lower = widened(products, padded(len(products)), 0.0)
        return cls(np.ascontiguousarray(lower), squares, weights)

    @property
    def products(self) -> Floats:
        """A (c, c) copy of the products."""
        return symmetric(self.lower)


class Scratch(NamedTuple):
    """Room for one row: (3, padded d) vectors, (c,) gaps and their covariance."""

    vectors: Floats
    gaps: Ints
    covariance: Floats

    @classmethod
    def of(cls, scatter: Scatter) -> "Scratch":
        """Room for rows of the scatter's features."""
        coupled, vectors = len(scatter.lower), np.zeros((3, padded(len(scatter.squares))))
        return cls(vectors, np.empty(coupled, dtype=np.int64), room_to_invert(coupled))


@inline_kernel
def soft_clip(deviation: float, limit: float) -> float:
    """Past the limit the square grows like a logarithm, as in a heavy-tailed likelihood."""
    if abs(deviation) <= limit:
        return deviation
    return float(np.copysign(limit * np.sqrt(1 + 2 * np.log(abs(deviation) / limit)), deviation))


@inline_kernel
def residual_length(
    reference: Reference, row: Floats, point: Floats, scratch: Scratch
) -> tuple[float, int]:
    """The squared Mahalanobis length over the known features, and the number of coupled gaps.

    It leaves the residual in the scratch, with each gap's conditional mean filled in, and the
    gradient: its product with the precision.
    """
    residual, gradient = scratch.vectors[RESIDUAL], scratch.vectors[GRADIENT]
    for f in range(len(row)):
        residual[f] = 0.0 if np.isnan(row[f]) else soft_clip(row[f] - point[f], reference.limits[f])
    multiply_symmetric(reference.precision, residual, gradient)
    for f in range(len(reference.precision), len(row)):
        gradient[f] = residual[f] / reference.variances[f]
    count = list_gaps(row, scratch.gaps)
    if count:
        gap_covariance(reference.precision, scratch.gaps, count, scratch.covariance)
        for a in range(count):
            for b in range(count):
                residual[scratch.gaps[a]] -= scratch.covariance[a, b] * gradient[scratch.gaps[b]]
    length = 0.0
    for f in range(len(row)):
        length += residual[f] * gradient[f]
    for a in range(count):
        gap = scratch.gaps[a]
        add_multiple(gradient, residual[gap], reference.precision[gap])
    return max(length, 0.0), count


@inline_kernel
def raw_score(
    reference: Reference, gradient: Floats, length: float, distance: float, known: int
) -> float:
    """Join the residual's length, the neighbour distance and the worst feature."""
    worst, features = 0.0, len(reference.variances)
    for f in range(features):
        worst = max(worst, gradient[f] ** 2 * reference.variances[f])
    # A mean over fewer features varies more. Narrow it, so that gaps do not raise alarms.
    mean_length = 1 + (length - known) / np.sqrt(known * features)
    product = (mean_length + _LEAST_LENGTH) * (distance / known + _LEAST_DISTANCE)
    return float(np.log(product * (1 + worst / _STRIKING)))


@inline_kernel
def neighbour_distance(
    reference: Reference, row: Floats, node: int, offsets: Floats
) -> tuple[float, int]:
    """The summed squared distance from the weight near the node, and the known features."""
    total, known = 0.0, 0
    for f in range(len(row)):
        offsets[f] = 0.0
        if not np.isnan(row[f]):
            offsets[f] = soft_clip(row[f] - reference.centres[node, f], reference.limits[f])
            total += offsets[f] ** 2 + reference.spreads[node, f]
            known += 1
    return total, known


@inline_kernel
def add_residual(
    scatter: Scatter, row: Floats, scratch: Scratch, count: int, weight: float
) -> None:
    """A gap adds its expected products, as in the EM algorithm."""
    residual = scratch.vectors[RESIDUAL]
    add_outer_product(scatter.lower, weight, residual)
    for a in range(count):
        for b in range(a + 1):
            scatter.lower[scratch.gaps[a], scratch.gaps[b]] += weight * scratch.covariance[a, b]
    for f in range(len(row)):
        scatter.squares[f] += 0.0 if np.isnan(row[f]) else weight * residual[f] ** 2
        scatter.weights[f] += 0.0 if np.isnan(row[f]) else weight


@lean_kernel
def add_residuals(
    reference: Reference,
    scatter: Scatter,
    scratch: Scratch,
    rows: Floats,
    points: Floats,
    weights: Floats,
) -> None:
    """Add the residuals of rows that are already on the map."""
    for i in range(len(rows)):
        if weights[i] > 0:
            count = residual_length(reference, rows[i], points[i], scratch)[1]
            add_residual(scatter, rows[i], scratch, count, weights[i])
