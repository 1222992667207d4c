"""The first map's pass over a batch: project each row, score it, and only then learn it."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.elastic.mesh import Mesh
from streamnet.elastic.projection import POINT, Place, project_row, write_position
from streamnet.online.answers import OK, MapAnswers
from streamnet.online.net.error_maps import Residuals
from streamnet.online.net.update import NetArrays, learn_point
from streamnet.online.net.usage import count_row
from streamnet.online.numerics import TINY
from streamnet.online.scoring.calibration import surprise_of
from streamnet.online.scoring.measures import (
    GRADIENT,
    OFFSET,
    Reference,
    Scatter,
    Scratch,
    add_residual,
    neighbour_distance,
    raw_score,
    residual_length,
)
from streamnet.online.scoring.weighting import FAR, Taper, adjoining_weight, sample_weight


class Scoring(NamedTuple):
    """The scorer, as the kernel needs it. `Calibration` describes the curve and the taper."""

    reference: Reference
    scatter: Scatter
    scratch: Scratch
    curve: Floats
    taper: Taper


class Measured(NamedTuple):
    """n rows, and what the first map makes of them.

    Attributes:
        rows: (n, d) in scaled units.
        points: (n, d) their projections.
        raw_scores: (n,) how unusual each is before calibration, on a logarithmic scale; NaN for a
            row with no known feature.
        left: what goes on to the error maps.
    """

    rows: Floats
    points: Floats
    raw_scores: Floats
    left: Residuals

    @classmethod
    def blank(cls, count: int, features: int) -> "Measured":
        """Room for so many rows."""
        shape = count, features
        left = Residuals(np.empty(shape), np.empty(shape), np.empty(count))
        return cls(np.empty(shape), np.empty(shape), np.empty(count), left)


class Learning(NamedTuple):
    """Whether rows count in the quality figures, and whether they are learnt too."""

    counts: bool
    learns: bool


LEARNING, FROZEN, PREVIEW = Learning(True, True), Learning(True, False), Learning(False, False)


@direct
@lean_kernel
def score_and_learn(
    mesh: Mesh,
    net: NetArrays,
    scoring: Scoring,
    learning: Learning,
    measured: Measured,
    answers: MapAnswers,
) -> None:
    """Write each row's place and score, and the rest of `measured`."""
    reference, scratch, point = scoring.reference, scoring.scratch, net.nodes.vectors[POINT]
    for i in range(len(measured.rows)):
        row = measured.rows[i]
        place = project_row(mesh, net.nodes, row)
        distance, known = neighbour_distance(reference, row, place.node, scratch.vectors[OFFSET])
        if not known:
            measured.raw_scores[i] = measured.left.weights[i] = np.nan
            continue
        length, gaps = residual_length(reference, row, point, scratch)
        raw = raw_score(reference, scratch.vectors[GRADIENT], length, distance, known)
        _write_answer(mesh, place, surprise_of(scoring.curve, raw), answers, i)

        most = learning.learns * min(1.0, FAR * known / (place.squared + TINY))
        tapered = most * sample_weight(raw, scoring.taper)
        weight = max(tapered, most * adjoining_weight(distance / known))
        _pass_on(point, raw, weight, measured, i)
        if learning.counts:
            count_row(net.usage, place, weight)
        if weight > 0:
            learn_point(net, row, place.node, weight)
            add_residual(scoring.scatter, row, scratch, gaps, tapered)


@inline_kernel
def _write_answer(mesh: Mesh, place: Place, score: float, answers: MapAnswers, i: int) -> None:
    answers.status[i], answers.score[i], answers.node[i] = OK, score, place.node
    answers.instability[i], answers.errors[i, 0] = place.instability, place.distance
    write_position(mesh, place, answers.position[i])


@inline_kernel
def _pass_on(point: Floats, raw: float, weight: float, measured: Measured, i: int) -> None:
    measured.raw_scores[i], measured.left.weights[i] = raw, weight
    for f in range(measured.rows.shape[1]):
        measured.points[i, f] = measured.left.rebuilt[i, f] = point[f]
        measured.left.values[i, f] = measured.rows[i, f] - point[f]
