"""The first map's pass over a batch: project, judge, and only then learn.

A row's error is the sum of three logarithms. One measures its residual against the covariance of
residuals. One takes the single feature that the others predict worst. The last measures the
distance from the nearest part of the dictionary's weight, and so catches a small cluster of
anomalies that has drawn a node to itself.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row
from streamnet.online.calibration import trust_in
from streamnet.online.gaussian import add_multiple, gap_covariance, list_gaps, multiply
from streamnet.online.update import Memory, count_traffic, learn_point

RESIDUAL, PULL, OFFSET = range(3)
_NOISE = 0.2  # Keeps a logarithm from rewarding a residual that is 0 by chance.
_NEAR = 0.15  # The same for the distance from the dictionary.
_ADJOINING = 0.4
_STRIKING = 100.0  # From about ten deviations on, one feature alone begins to count.
FAR = 25.0  # Past this mean squared distance, a point's pull falls as it moves away.


class Norms(NamedTuple):
    """What errors are measured against, fixed between re-solves; c of d features are coupled.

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
    """Weighted sums over residuals: (c, c) products, (d,) squares and (d,) weights."""

    products: Floats
    squares: Floats
    weights: Floats


class Scratch(NamedTuple):
    """Room for one row: (3, d) vectors, (c,) gaps and their (c, c) covariance."""

    vectors: Floats
    gaps: Ints
    covariance: Floats


@inline_kernel
def _tamed(deviation: float, limit: float) -> float:
    """Past the limit the square grows like a logarithm, as in a heavy-tailed likelihood."""
    if abs(deviation) <= limit:
        return deviation
    return float(np.copysign(limit * np.sqrt(1 + 2 * np.log(abs(deviation) / limit)), deviation))


@inline_kernel
def residual_length(
    norms: Norms, row: Floats, point: Floats, scratch: Scratch
) -> tuple[float, int]:
    """The squared Mahalanobis length over the known features, and the number of coupled gaps.

    It leaves the residual in the scratch, with each gap's conditional mean filled in, and its
    product with the precision.
    """
    residual, pull = scratch.vectors[RESIDUAL], scratch.vectors[PULL]
    for f in range(len(row)):
        residual[f] = 0.0 if np.isnan(row[f]) else _tamed(row[f] - point[f], norms.limits[f])
    multiply(norms.precision, residual, pull)
    for f in range(len(norms.precision), len(row)):
        pull[f] = residual[f] / norms.variances[f]
    count = list_gaps(row, scratch.gaps)
    if count:
        gap_covariance(norms.precision, scratch.gaps, count, scratch.covariance)
        for a in range(count):
            for b in range(count):
                residual[scratch.gaps[a]] -= scratch.covariance[a, b] * pull[scratch.gaps[b]]
    length = 0.0
    for f in range(len(row)):
        length += residual[f] * pull[f]
    for a in range(count):
        gap = scratch.gaps[a]
        add_multiple(pull[: len(norms.precision)], residual[gap], norms.precision[gap])
    return max(length, 0.0), count


@inline_kernel
def _error(norms: Norms, pull: Floats, length: float, remoteness: float, known: int) -> float:
    worst = 0.0
    for f in range(len(pull)):
        worst = max(worst, pull[f] ** 2 * norms.variances[f])
    # A mean over fewer features varies more. Narrow it, so that gaps do not raise alarms.
    usual = 1 + (length - known) / np.sqrt(known * len(pull))
    return float(np.log((usual + _NOISE) * (remoteness / known + _NEAR) * (1 + worst / _STRIKING)))


@inline_kernel
def remoteness_of(norms: Norms, row: Floats, node: int, offsets: Floats) -> tuple[float, int]:
    """The summed squared distance from the weight near the node, and the known features."""
    total, known = 0.0, 0
    for f in range(len(row)):
        offsets[f] = 0.0
        if not np.isnan(row[f]):
            offsets[f] = _tamed(row[f] - norms.centres[node, f], norms.limits[f])
            total += offsets[f] ** 2 + norms.spreads[node, f]
            known += 1
    return total, known


@inline_kernel
def _closeness(remoteness: float) -> float:
    """The weight of a row for lying next to the bulk, however doubtful it is.

    Some rows are always the worst. Without this, the end of a curve that the map once missed
    would stay the worst, and so would never be learnt.
    """
    return min(max(2 - remoteness / _ADJOINING, 0.0), 1.0)


@inline_kernel
def _add_residual(
    scatter: Scatter, row: Floats, scratch: Scratch, count: int, weight: float
) -> None:
    """A gap adds its expected products, as in the EM algorithm."""
    residual = scratch.vectors[RESIDUAL]
    for f in range(len(scatter.products)):
        add_multiple(scatter.products[f], weight * residual[f], residual)
    for a in range(count):
        for b in range(count):
            scatter.products[scratch.gaps[a], scratch.gaps[b]] += weight * scratch.covariance[a, b]
    for f in range(len(row)):
        scatter.squares[f] += 0.0 if np.isnan(row[f]) else weight * residual[f] ** 2
        scatter.weights[f] += 0.0 if np.isnan(row[f]) else weight


@kernel
def scratch_for(norms: Norms) -> Scratch:
    """Room to measure rows against these norms."""
    coupled, features = len(norms.precision), len(norms.variances)
    gaps = np.empty(coupled, dtype=np.int64)
    return Scratch(np.empty((3, features)), gaps, np.empty((coupled, coupled)))


@kernel
def judge_rows(
    mesh: Mesh,
    memory: Memory,
    norms: Norms,
    scatter: Scatter,
    rows: Floats,
    doubt: tuple[float, float],
    trust: float,
) -> tuple[Projection, Floats, Floats]:
    """Each row's projection, error and weight; NaN for the last two if nothing is known.

    A row is learnt with weight `trust`, or less as its error raises `doubt`. A negative
    trust leaves even the quality figures alone.
    """
    found = blank_projection(len(rows), rows.shape[1], len(mesh.periods))
    errors, weights = np.empty(len(rows)), np.empty(len(rows))
    scratch, steps = scratch_for(norms), np.empty(len(memory.order))
    for i in range(len(rows)):
        row = rows[i]
        squared_distance = project_row(mesh, memory.columns, row, False, REACH, found, i)
        remoteness, known = remoteness_of(norms, row, found.node[i], scratch.vectors[OFFSET])
        errors[i] = weights[i] = np.nan
        if not known:
            continue
        length, count = residual_length(norms, row, found.point[i], scratch)
        errors[i] = _error(norms, scratch.vectors[PULL], length, remoteness, known)
        most = max(trust, 0.0) * min(1.0, FAR * known / squared_distance)
        believed = most * trust_in(errors[i], doubt)
        weights[i] = weight = max(believed, most * _closeness(remoteness / known))
        if trust >= 0:
            count_traffic(memory.traffic, found, i, weight, squared_distance)
        if weight > 0:
            _add_residual(scatter, row, scratch, count, believed)
            learn_point(memory, row, found.node[i], weight, steps)
    return found, errors, weights


@kernel
def add_residuals(
    norms: Norms, scatter: Scatter, rows: Floats, points: Floats, weights: Floats
) -> None:
    """Add the residuals of rows that are already on the map."""
    scratch = scratch_for(norms)
    for i in range(len(rows)):
        if weights[i] > 0:
            count = residual_length(norms, rows[i], points[i], scratch)[1]
            _add_residual(scatter, rows[i], scratch, count, weights[i])
