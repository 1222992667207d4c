"""Why a row is an anomaly: the features to blame, and the values that were expected of them."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row
from streamnet.online.answers import Answers
from streamnet.online.frame import Frame
from streamnet.online.judging import (
    OFFSET,
    PULL,
    RESIDUAL,
    Norms,
    Scratch,
    remoteness_of,
    residual_length,
    scratch_for,
)

_CULPRIT_SHARE = 0.25  # Features with this part of the largest blame are left out together.


@kernel
def explain_anomalies(
    mesh: Mesh,
    columns: Floats,
    norms: Norms,
    frame: Frame,
    rows: Floats,
    found: Projection,
    answers: Answers,
) -> None:
    """Write the blame and the expected values of the anomalies among scaled rows."""
    features = rows.shape[1]
    scratch, again, innocent = (
        scratch_for(norms),
        blank_projection(1, features, 0),
        np.empty(features),
    )
    for i in range(len(rows)):
        if not answers.anomaly[i]:
            continue
        blame, expected = answers.blame[i], again.point[0]
        largest = _share_blame(norms, rows[i], found.point[i], found.node[i], blame, scratch)
        # The culprits have dragged the projection along, so project again without them.
        left = 0
        for f in range(features):
            innocent[f] = np.nan if blame[f] >= _CULPRIT_SHARE * largest else rows[i, f]
            left += not np.isnan(innocent[f])
        project_row(mesh, columns, innocent, False, REACH, again, 0)
        _add_expected_residual(norms, innocent, expected, scratch)
        for f in range(features):
            if not np.isnan(rows[i, f]):
                value = expected[f] if left else norms.centres[found.node[i], f]
                answers.expected[i, f] = frame.center[f] + frame.scale[f] * value


@inline_kernel
def _share_blame(
    norms: Norms, row: Floats, point: Floats, node: int, blame: Floats, scratch: Scratch
) -> float:
    """Blame each known feature by how much of the two measures would go with it.

    The shares are squared, so that one clear cause stands out from many faint ones. Returns the
    largest.
    """
    pull, offsets = scratch.vectors[PULL], scratch.vectors[OFFSET]
    remoteness, known = remoteness_of(norms, row, node, offsets)
    length = residual_length(norms, row, point, scratch)[0]
    total = largest = 0.0
    for f in range(len(row)):
        if not np.isnan(row[f]):
            gain = pull[f] ** 2 * norms.variances[f]
            blame[f] = (
                gain / (length + known) + offsets[f] ** 2 / (remoteness + 1e-3)
            ) ** 2 + 1e-30
            total, largest = total + blame[f], max(largest, blame[f])
    for f in range(len(row)):
        blame[f] /= total
    return largest / total


@inline_kernel
def _add_expected_residual(norms: Norms, row: Floats, point: Floats, scratch: Scratch) -> None:
    """Turn a projection into each feature's expected value, given the row's other features."""
    residual, pull = scratch.vectors[RESIDUAL], scratch.vectors[PULL]
    residual_length(norms, row, point, scratch)
    for f in range(len(norms.precision)):
        point[f] += residual[f] - pull[f] * norms.variances[f]
