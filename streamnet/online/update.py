"""The paper's rule for learning one point, and its exact alternative."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel, lean_kernel
from streamnet.elastic.nearest import two_closest
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row

HITS, UNSTABLE, SQUARED_ERROR, WEIGHT, SQUARED_DISTANCE = range(5)
_WORST_ERROR = 100.0  # One wild record must not own a gauge for thousands of records.


class Memory(NamedTuple):
    """All that one map changes for each point; p nodes, d features.

    Attributes:
        columns: (d, p) the nodes.
        means: (p, d) the dictionary's means.
        counts: (p, d) the dictionary's weights, for each feature apart, because of gaps.
        diagonal: (p, d) the system's `a_kk`.
        totals: (d,) the total weight N.
        traffic: (p, 5) recent sums by taxon, for the quality figures.
        factors: (d, p, band) for the exact correction, each feature's banded Cholesky factor of
            N times the system; otherwise empty.
        order: (p,) the node of each row of the factors.
    """

    columns: Floats
    means: Floats
    counts: Floats
    diagonal: Floats
    totals: Floats
    traffic: Floats
    factors: Floats
    order: Ints


@inline_kernel
def learn_point(memory: Memory, point: Floats, node: int, weight: float, scratch: Floats) -> None:
    """Add a point to its taxon and move the net. A gap teaches nothing."""
    exact = len(memory.factors) > 0
    for f in range(len(point)):
        if np.isnan(point[f]) or weight <= 0:
            continue
        memory.counts[node, f] += weight
        memory.means[node, f] += (
            (point[f] - memory.means[node, f]) * weight / memory.counts[node, f]
        )
        pull = weight * (point[f] - memory.columns[f, node])
        total = max(memory.totals[f], weight)
        if exact:
            _correct_all(
                memory.factors[f], memory.order, memory.columns[f], node, weight, pull, scratch
            )
        else:
            memory.columns[f, node] += pull / (memory.diagonal[node, f] * total + weight)
        memory.diagonal[node, f] += weight / total
        memory.totals[f] += weight


@lean_kernel
def _correct_all(
    lower: Floats, order: Ints, places: Floats, node: int, weight: float, pull: float, step: Floats
) -> None:
    """Add the point to the factor, a rank-one change, then solve for every node's shift."""
    size, band = lower.shape
    for j in range(size):
        step[j] = np.sqrt(weight) if order[j] == node else 0.0
    for j in range(size):
        if step[j] != 0:
            pivot = np.sqrt(lower[j, 0] ** 2 + step[j] ** 2)
            cosine, sine = lower[j, 0] / pivot, step[j] / pivot
            for k in range(min(band, size - j)):
                entry, rest = lower[j, k], step[j + k]
                lower[j, k], step[j + k] = (
                    cosine * entry + sine * rest,
                    cosine * rest - sine * entry,
                )
        step[j] = pull if order[j] == node else 0.0
    for j in range(size):
        step[j] /= lower[j, 0]
        for k in range(1, min(band, size - j)):
            step[j + k] -= lower[j, k] * step[j]
    for j in range(size - 1, -1, -1):
        for k in range(1, min(band, size - j)):
            step[j] -= lower[j, k] * step[j + k]
        step[j] /= lower[j, 0]
        places[order[j]] += step[j]


@inline_kernel
def count_traffic(
    traffic: Floats, found: Projection, i: int, weight: float, squared_distance: float
) -> None:
    """Note row i's projection in the quality figures."""
    node = found.node[i]
    traffic[node, HITS] += 1
    traffic[node, UNSTABLE] += found.instability[i] > 0
    traffic[node, SQUARED_ERROR] += min(found.distance[i], _WORST_ERROR) ** 2
    traffic[node, WEIGHT] += weight
    traffic[node, SQUARED_DISTANCE] += weight * squared_distance


@lean_kernel
def count_rows(
    traffic: Floats, columns: Floats, rows: Floats, weights: Floats, found: Projection
) -> None:
    """Note projected rows in the quality figures."""
    for i in range(len(rows)):
        squared = 0.0
        for f in range(rows.shape[1]):
            squared += (
                0.0 if np.isnan(rows[i, f]) else (rows[i, f] - columns[f, found.node[i]]) ** 2
            )
        count_traffic(traffic, found, i, weights[i], squared)


@kernel
def learn_points(memory: Memory, points: Floats) -> None:
    """The bare update for (n, d) points: closest node, dictionary, node shift and `a_kk`."""
    scratch = np.empty(len(memory.order))
    for point in points:
        learn_point(memory, point, two_closest(memory.columns, point)[0], 1.0, scratch)


@kernel
def follow_errors(
    mesh: Mesh,
    memory: Memory,
    residuals: Floats,
    weights: Floats,
    learn: bool,
    rebuilt: Floats,
    errors: Floats,
    level: int,
) -> None:
    """One error map's pass: project each residual, learn it, and leave what remains of it.

    The projection is added to `rebuilt`. Rows whose weight is NaN have no known feature.
    """
    found, scratch = blank_projection(1, residuals.shape[1], 0), np.empty(len(memory.order))
    for i in range(len(residuals)):
        if not np.isnan(weights[i]):
            _follow(mesh, memory, residuals[i], weights[i], learn, rebuilt[i], found, scratch)
            errors[i, level] = found.distance[0]


@inline_kernel
def _follow(
    mesh: Mesh,
    memory: Memory,
    residual: Floats,
    weight: float,
    learn: bool,
    rebuilt: Floats,
    found: Projection,
    scratch: Floats,
) -> None:
    squared_distance = project_row(mesh, memory.columns, residual, False, REACH, found, 0)
    if learn:
        count_traffic(memory.traffic, found, 0, weight, squared_distance)
        learn_point(memory, residual, found.node[0], weight, scratch)
    for f in range(len(residual)):
        residual[f] -= found.point[0, f]
        rebuilt[f] += found.point[0, f]
