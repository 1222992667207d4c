"""Why a row is an anomaly: the features to blame, and the values that were expected of them."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel
from streamnet.direct import direct
from streamnet.elastic.mesh import Mesh
from streamnet.elastic.nearest import Nodes
from streamnet.elastic.projection import POINT, project_row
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
)
from streamnet.online.scoring.verdicts import Findings, expected_by_signals, write_evidence

_MAIN_CAUSE = 0.25  # Features with this part of the largest blame are left out together.
_LEAST_DISTANCE = 1e-3  # Squared scaled units; a row may lie right on its neighbours' mean.
_LEAST_BLAME = 1e-30  # If nothing deviates at all, the features share the blame equally.


class Explainer(NamedTuple):
    """The first map and the scorer as they were at the last re-solve, and room for one row."""

    mesh: Mesh
    nodes: Nodes
    reference: Reference
    scratch: Scratch


@direct
@kernel
def explain_rows(
    explainer: Explainer,
    scaling: Scaling,
    rows: Floats,
    points: Floats,
    findings: Findings,
    answers: MapAnswers,
) -> None:
    """Write the blame and the expected values of the anomalies among scaled, projected rows."""
    room = np.empty(rows.shape[1])
    for i in range(len(rows)):
        if answers.anomaly[i]:
            _blame(explainer, rows[i], points[i], findings, answers, i, room)
            _expect(explainer, scaling, rows[i], findings, answers, i, room)


@inline_kernel
def _blame(
    explainer: Explainer,
    row: Floats,
    point: Floats,
    findings: Findings,
    answers: MapAnswers,
    i: int,
    room: Floats,
) -> None:
    """Write row i's blame, and leave in `room` the row without its main causes."""
    blame = answers.blame[i]
    write_evidence(findings, i, room)
    if not _blame_as_given(room, row, blame):
        _blame_by_map(explainer.reference, row, point, answers.node[i], blame, explainer.scratch)
    largest = _as_shares(row, blame)
    for f in range(len(row)):
        room[f] = np.nan if blame[f] >= _MAIN_CAUSE * largest else row[f]


@inline_kernel
def _expect(
    explainer: Explainer,
    scaling: Scaling,
    row: Floats,
    findings: Findings,
    answers: MapAnswers,
    i: int,
    others: Floats,
) -> None:
    """The main causes have dragged the projection along, so project again with only the others."""
    mesh, nodes, reference, scratch = explainer
    expected, left = nodes.vectors[POINT], 0
    for value in others:
        left += not np.isnan(value)
    project_row(mesh, nodes, others)
    _add_expected_residual(reference, others, expected, scratch)
    for f in range(len(row)):
        if not np.isnan(row[f]):
            value = expected[f] if left else reference.centres[answers.node[i], f]
            value = scaling.center[f] + scaling.scale[f] * value
            given = expected_by_signals(findings, i, f)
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
