"""The first map's pass over a batch: project each row, score it, and only then learn it."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row
from streamnet.online.net.update import NetArrays, learn_point
from streamnet.online.net.usage import count_row
from streamnet.online.scoring.measures import (
    GRADIENT,
    OFFSET,
    Reference,
    Scatter,
    add_residual,
    neighbour_distance,
    raw_score,
    residual_length,
    scratch_for,
)
from streamnet.online.scoring.weighting import FAR, Taper, adjoining_weight, sample_weight


class Learning(NamedTuple):
    """How much to learn of each of n rows.

    Attributes:
        given: (n,) the caller's weights. A row with 0 leaves even the quality figures alone.
        rate: 1, or 0 for a frozen model.
    """

    given: Floats
    rate: float
    taper: Taper


class Measured(NamedTuple):
    """n rows' projections, raw scores and learning weights; NaN for a row with no known feature."""

    found: Projection
    raw_scores: Floats
    weights: Floats


@kernel
def score_and_learn(
    mesh: Mesh,
    net: NetArrays,
    reference: Reference,
    scatter: Scatter,
    rows: Floats,
    learning: Learning,
) -> tuple[Projection, Floats, Floats]:
    """The fields of `Measured`, for (n, d) scaled rows."""
    found = blank_projection(len(rows), rows.shape[1], len(mesh.periods))
    raw_scores, weights = np.empty(len(rows)), np.empty(len(rows))
    scratch, steps = scratch_for(reference), np.empty(len(net.order))
    for i in range(len(rows)):
        row = rows[i]
        squared_distance = project_row(mesh, net.columns, row, False, REACH, found, i)
        distance, known = neighbour_distance(reference, row, found.node[i], scratch.vectors[OFFSET])
        raw_scores[i] = weights[i] = np.nan
        if not known:
            continue
        length, gaps = residual_length(reference, row, found.point[i], scratch)
        raw_scores[i] = raw_score(reference, scratch.vectors[GRADIENT], length, distance, known)

        most = learning.rate * learning.given[i] * min(1.0, FAR * known / squared_distance)
        tapered = most * sample_weight(raw_scores[i], learning.taper)
        weights[i] = weight = max(tapered, most * adjoining_weight(distance / known))
        if learning.given[i] > 0:
            count_row(net.usage, found, i, weight, squared_distance)
        if weight > 0:
            add_residual(scatter, row, scratch, gaps, tapered)
            learn_point(net, row, found.node[i], weight, steps)
    return found, raw_scores, weights
