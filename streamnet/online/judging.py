"""The first map's pass over a batch: project, judge, explain, and only then learn.

A row's error is the sum of two logarithms. One measures its residual against the covariance of
residuals. The other measures its distance from the nearest part of the dictionary's weight, and
so catches a small cluster of anomalies that has drawn a node to itself.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, project_row
from streamnet.online.gaussian import gap_covariance, list_gaps, multiply
from streamnet.online.update import Memory, count_traffic, learn_point

RESIDUAL, PULL, OFFSET = range(3)
SUSPECT_WEIGHT = 0.005
_LINEAR = 4.0  # Beyond this, a deviation counts by its logarithm: one heavy tail is not everything.
_NOISE = 0.1  # Keeps a logarithm from rewarding a residual that is 0 by chance.
FAR = 25.0  # Past this mean squared distance, a point's pull falls as it moves away.


class Norms(NamedTuple):
    """What errors are measured against, fixed between re-solves; c of d features are coupled.

    Attributes:
        precision: (c, c) the inverse covariance of residuals.
        variances: (d,) each feature's residual variance.
        centres: (p, d) the mean of the weight nearest to each node.
        spreads: (p, d) its variance.
    """

    precision: Floats
    variances: Floats
    centres: Floats
    spreads: Floats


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
def _tamed(deviation: float) -> float:
    if abs(deviation) <= _LINEAR:
        return deviation
    return float(np.copysign(_LINEAR * (1 + np.log(abs(deviation) / _LINEAR)), deviation))


@inline_kernel
def _residual_length(
    norms: Norms, row: Floats, point: Floats, scratch: Scratch
) -> tuple[float, int]:
    """The squared Mahalanobis length over the known features, and the number of coupled gaps.

    It leaves the residual in the scratch, with each gap's conditional mean filled in.
    """
    residual, pull = scratch.vectors[RESIDUAL], scratch.vectors[PULL]
    for f in range(len(row)):
        residual[f] = 0.0 if np.isnan(row[f]) else _tamed(row[f] - point[f])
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
    return max(length, 0.0), count


@inline_kernel
def _remoteness(norms: Norms, row: Floats, node: int, offsets: Floats) -> tuple[float, int]:
    """The summed squared distance from the weight near the node, and the known features."""
    total, known = 0.0, 0
    for f in range(len(row)):
        offsets[f] = 0.0
        if not np.isnan(row[f]):
            offsets[f] = _tamed(row[f] - norms.centres[node, f])
            total += offsets[f] ** 2 + norms.spreads[node, f]
            known += 1
    return total, known


@inline_kernel
def _add_residual(
    scatter: Scatter, row: Floats, scratch: Scratch, count: int, weight: float
) -> None:
    """A gap adds its expected products, as in the EM algorithm."""
    residual = scratch.vectors[RESIDUAL]
    for f in range(len(scatter.products)):
        factor = weight * residual[f]
        for g in range(len(scatter.products)):
            scatter.products[f, g] += factor * residual[g]
    for a in range(count):
        for b in range(count):
            scatter.products[scratch.gaps[a], scratch.gaps[b]] += weight * scratch.covariance[a, b]
    for f in range(len(row)):
        scatter.squares[f] += 0.0 if np.isnan(row[f]) else weight * residual[f] ** 2
        scatter.weights[f] += 0.0 if np.isnan(row[f]) else weight


@lean_kernel
def judge_rows(
    mesh: Mesh,
    memory: Memory,
    norms: Norms,
    scatter: Scatter,
    rows: Floats,
    suspect_error: float,
    trust: float,
    found: Projection,
    errors: Floats,
    weights: Floats,
    scratch: Scratch,
    distances: Floats,
) -> None:
    """Write each row's projection, error and weight; NaN for the last two if nothing is known.

    A row is learnt with weight `trust`, or a small part of it from `suspect_error` on. A negative
    trust leaves even the quality figures alone.
    """
    bits = distances.view(np.int64)
    for i in range(len(rows)):
        row = rows[i]
        project_row(mesh, memory.columns, row, False, REACH, distances, bits, found, i)
        node = found.node[i]
        remoteness, known = _remoteness(norms, row, node, scratch.vectors[OFFSET])
        errors[i] = weights[i] = np.nan
        if not known:
            continue
        length, count = _residual_length(norms, row, found.point[i], scratch)
        errors[i] = np.log((length / known + _NOISE) * (remoteness / known + 1e-3))
        weight = max(trust, 0.0) * (1.0 if errors[i] <= suspect_error else SUSPECT_WEIGHT)
        weights[i] = weight = weight * min(1.0, FAR * known / max(distances[node], 1e-300))
        if trust >= 0:
            count_traffic(memory.traffic, found, i, weight, distances[node])
        if weight > 0:
            _add_residual(scatter, row, scratch, count, weight)
            learn_point(memory, row, node, weight, distances)


@lean_kernel
def add_residuals(
    norms: Norms, scatter: Scatter, rows: Floats, points: Floats, weights: Floats, scratch: Scratch
) -> None:
    """Add the residuals of rows that are already on the map."""
    for i in range(len(rows)):
        if weights[i] > 0:
            count = _residual_length(norms, rows[i], points[i], scratch)[1]
            _add_residual(scatter, rows[i], scratch, count, weights[i])


@lean_kernel
def share_blame(
    norms: Norms, rows: Floats, points: Floats, nodes: Ints, blame: Floats, scratch: Scratch
) -> None:
    """Write each known feature's share: how much of the two measures would go with it."""
    residual, pull, offsets = (
        scratch.vectors[RESIDUAL],
        scratch.vectors[PULL],
        scratch.vectors[OFFSET],
    )
    for i in range(len(rows)):
        remoteness, known = _remoteness(norms, rows[i], nodes[i], offsets)
        length = _residual_length(norms, rows[i], points[i], scratch)[0]
        multiply(norms.precision, residual, pull)
        total = 0.0
        for f in range(rows.shape[1]):
            coupled = f < len(norms.precision)
            gain = pull[f] ** 2 / norms.precision[f, f] if coupled else pull[f] * residual[f]
            gain = gain / (length + known) + offsets[f] ** 2 / (remoteness + 1e-3)
            blame[i, f] = np.nan if np.isnan(rows[i, f]) else gain**2 + 1e-30
            total += 0.0 if np.isnan(rows[i, f]) else blame[i, f]
        for f in range(rows.shape[1]):
            blame[i, f] /= total


@lean_kernel
def expect_values(norms: Norms, rows: Floats, points: Floats, scratch: Scratch) -> None:
    """Turn projections into each feature's expected value, given the row's other features."""
    residual, pull = scratch.vectors[RESIDUAL], scratch.vectors[PULL]
    for i in range(len(rows)):
        _residual_length(norms, rows[i], points[i], scratch)
        multiply(norms.precision, residual, pull)
        for f in range(len(norms.precision)):
            points[i, f] += residual[f] - pull[f] / norms.precision[f, f]
