"""Why a row is an anomaly: the features to blame, and the values that were expected of them."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row
from streamnet.online.answers import MapAnswers
from streamnet.online.scaling.units import Scaling
from streamnet.online.scoring.measures import (
    GRADIENT,
    OFFSET,
    RESIDUAL,
    Reference,
    Scratch,
    neighbour_distance,
    residual_length,
    scratch_for,
)

_MAIN_CAUSE = 0.25  # Features with this part of the largest blame are left out together.
_LEAST_DISTANCE = 1e-3  # Squared scaled units; a row may lie right on its neighbours' mean.
_LEAST_BLAME = 1e-30  # If nothing deviates at all, the features share the blame equally.


class Causes(NamedTuple):
    """The rows to explain, and what the signals say of them.

    Attributes:
        chosen: (m,) the rows.
        evidence: (m, d) against each feature; all 0 to leave the blame to the map.
        expected: (m, d) in the user's units; NaN to leave it to the map.
    """

    chosen: Ints
    evidence: Floats
    expected: Floats


@kernel
def explain_rows(
    mesh: Mesh,
    reference: Reference,
    scaling: Scaling,
    rows: Floats,
    found: Projection,
    causes: Causes,
    answers: MapAnswers,
) -> None:
    """Write the blame and the expected values of the chosen ones among scaled rows."""
    features = rows.shape[1]
    scratch, others = scratch_for(reference), np.empty(features)
    again = blank_projection(1, features, 0)
    for place, i in enumerate(causes.chosen):
        blame, expected = answers.blame[i], again.point[0]
        if not _blame_as_given(causes.evidence[place], rows[i], blame):
            _blame_by_map(reference, rows[i], found.point[i], found.node[i], blame, scratch)
        largest = _as_shares(rows[i], blame)
        # The main causes have dragged the projection along, so project again without them.
        left = 0
        for f in range(features):
            others[f] = np.nan if blame[f] >= _MAIN_CAUSE * largest else rows[i, f]
            left += not np.isnan(others[f])
        project_row(mesh, reference.columns, others, False, REACH, again, 0)
        _add_expected_residual(reference, others, expected, scratch)
        for f in range(features):
            if not np.isnan(rows[i, f]):
                value = expected[f] if left else reference.centres[found.node[i], f]
                value, given = (
                    scaling.center[f] + scaling.scale[f] * value,
                    causes.expected[place, f],
                )
                answers.expected[i, f] = value if np.isnan(given) else given


@inline_kernel
def _blame_as_given(evidence: Floats, row: Floats, blame: Floats) -> bool:
    """Blame each known feature by the evidence against it, and say whether there was any."""
    given = False
    for f in range(len(row)):
        if not np.isnan(row[f]):
            blame[f], given = evidence[f], given or evidence[f] > 0
    return given


@inline_kernel
def _blame_by_map(
    reference: Reference, row: Floats, point: Floats, node: int, blame: Floats, scratch: Scratch
) -> None:
    """Blame each known feature by how much of the two measures would go with it."""
    gradient, offsets = scratch.vectors[GRADIENT], scratch.vectors[OFFSET]
    distance, known = neighbour_distance(reference, row, node, offsets)
    length = residual_length(reference, row, point, scratch)[0]
    for f in range(len(row)):
        if not np.isnan(row[f]):
            of_length = gradient[f] ** 2 * reference.variances[f] / (length + known)
            blame[f] = of_length + offsets[f] ** 2 / (distance + _LEAST_DISTANCE)


@inline_kernel
def _as_shares(row: Floats, blame: Floats) -> float:
    """Square the blame, so that one clear cause stands out from many faint ones, and make it sum
    to 1. Returns the largest share."""
    total = largest = 0.0
    for f in range(len(row)):
        if not np.isnan(row[f]):
            blame[f] = blame[f] ** 2 + _LEAST_BLAME
            total, largest = total + blame[f], max(largest, blame[f])
    for f in range(len(row)):
        blame[f] /= total
    return largest / total


@inline_kernel
def _add_expected_residual(
    reference: Reference, row: Floats, point: Floats, scratch: Scratch
) -> None:
    """Turn a projection into each feature's expected value, given the row's other features."""
    residual, gradient = scratch.vectors[RESIDUAL], scratch.vectors[GRADIENT]
    residual_length(reference, row, point, scratch)
    for f in range(len(reference.precision)):
        point[f] += residual[f] - gradient[f] * reference.variances[f]
