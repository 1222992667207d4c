"""The maps in their units, with the judge and its calibration: all that scoring a row needs."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.elastic.projection import Projection, mesh_of
from streamnet.online.answers import OK, Answers
from streamnet.online.calibration import Calibration, surprise_of
from streamnet.online.drift import WORST_SURPRISE
from streamnet.online.explaining import explain_anomalies
from streamnet.online.frame import Frame
from streamnet.online.judge import PEEK, Judge
from streamnet.online.level import Level
from streamnet.online.recent import ERROR, SURPRISE, UNSTABLE, WEIGHT
from streamnet.online.update import follow_errors


@dataclass
class Atlas:
    """The first map and its error maps."""

    frame: Frame
    levels: list[Level]
    judge: Judge
    calibration: Calibration

    def answer(
        self,
        rows: Floats,
        trust: float,
        threshold: float,
        answers: Answers,
        marks: Floats,
        taxons: Ints,
    ) -> None:
        """Score each row and then learn it. Write the answers, and the rows' marks and taxons."""
        scaled, first = self.frame.scaled(rows), self.levels[0]
        found, errors, weights = self.judge.judge(first, scaled, self.calibration.doubt, trust)
        curve = self.calibration.curve
        if _write_verdicts(found, errors, weights, curve, threshold, answers, marks, taxons):
            mesh, judge = mesh_of(first.graph), self.judge
            explain_anomalies(mesh, judge.columns, judge.norms, self.frame, scaled, found, answers)
        rebuilt, learn = found.point, trust != PEEK
        residuals = np.subtract(scaled, rebuilt, out=scaled)
        for depth, level in enumerate(self.levels[1:], start=1):
            mesh = mesh_of(level.graph)
            follow_errors(
                mesh, level.memory, residuals, weights, learn, rebuilt, answers.errors, depth
            )
        _write_reconstruction(rebuilt, weights, *self.frame, answers.reconstruction)

    def rebuild(self, rows: Floats) -> Floats:
        """The rows as all maps together reconstruct them, in the user's units."""
        scaled = self.frame.scaled(rows)
        rebuilt = np.zeros(scaled.shape)
        for level in self.levels:
            rebuilt += level.project(scaled - rebuilt).point
        return self.frame.unscaled(rebuilt)

    def move_to(self, frame: Frame) -> None:
        """Carry everything over to other units; a re-solve and a refresh must follow."""
        change = self.frame.change_to(frame)
        self.levels[0].rescale(change)
        for level in self.levels[1:]:
            level.rescale(change.of_differences())
        self.calibration.shift(self.judge.rise_by(change))
        self.judge.rescale(change)
        self.frame = frame


@lean_kernel
def _write_verdicts(
    found: Projection,
    errors: Floats,
    weights: Floats,
    curve: Floats,
    threshold: float,
    answers: Answers,
    marks: Floats,
    taxons: Ints,
) -> int:
    """Returns the number of anomalies."""
    anomalies = 0
    for i in range(len(errors)):
        taxons[i], marks[i, ERROR] = found.node[i], errors[i]
        marks[i, WEIGHT], marks[i, SURPRISE], marks[i, UNSTABLE] = 0.0, np.nan, np.nan
        if np.isnan(errors[i]):
            continue
        answers.status[i], answers.node[i] = OK, found.node[i]
        answers.score[i] = surprise_of(curve, errors[i])
        answers.anomaly[i] = answers.score[i] > threshold
        anomalies += answers.anomaly[i]
        answers.instability[i], answers.errors[i, 0] = found.instability[i], found.distance[i]
        for axis in range(found.position.shape[1]):
            answers.position[i, axis] = found.position[i, axis]
        marks[i, WEIGHT], marks[i, UNSTABLE] = weights[i], found.instability[i] > 0
        marks[i, SURPRISE] = min(answers.score[i], WORST_SURPRISE)
    return anomalies


@lean_kernel
def _write_reconstruction(
    rebuilt: Floats, weights: Floats, center: Floats, scale: Floats, reconstruction: Floats
) -> None:
    for i in range(len(rebuilt)):
        if not np.isnan(weights[i]):
            for f in range(len(scale)):
                reconstruction[i, f] = center[f] + scale[f] * rebuilt[i, f]
