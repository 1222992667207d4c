"""The way of a stretch of rows through all maps and signals."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.direct import bound
from streamnet.online.batch import Batch
from streamnet.online.parts import Parts
from streamnet.online.scoring.first_map import PREVIEW, Learning, Measured
from streamnet.online.scoring.verdicts import decide


class MapPass:
    """The steps for rows among which no task is due, with the arrays that they work in.

    `mapped` are the batch's rows as the maps see them. In a `PREVIEW` the rows do not become the
    recent past, and each is taken as the next. If the rows are contiguous and all their features
    are on the maps, the pass can be run again on new values, until a task changes the parts.
    """

    def __init__(self, parts: Parts, mapped: Floats, batch: Batch, learning: Learning) -> None:
        maps, (values, answers) = parts.maps, batch
        self.parts, self.batch = parts, batch
        self.measured = measured = Measured.blank(len(mapped), len(maps.scaling.scale))
        rows = parts.signal_rows(values, measured.rows, advance=learning is not PREVIEW)
        self._findings = findings = parts.signals.room(rows)
        self._steps = [
            maps.scaling.scaling_step(np.ascontiguousarray(mapped), measured.rows),
            parts.scorer.scoring_step(maps.first, learning, measured, answers),
            *parts.signals.judging_steps(rows, findings, learning.learns),
        ]
        self._decide = bound(
            decide, findings, answers.score, answers.anomaly, parts.options.threshold
        )
        self._error_maps = maps.residual_steps(measured.left, answers, learning.counts)

    def score(self) -> bool:
        """Take the rows through the first map and the signals. Say if there is an anomaly."""
        for step in self._steps:
            step()
        return self._decide()

    def run(self) -> None:
        """Score the rows, pass their residuals through the error maps, and name the causes."""
        has_anomaly, parts = self.score(), self.parts
        for step in self._error_maps:
            step()
        if has_anomaly:
            parts.scorer.explain(parts.maps, self.measured, self._findings, self.batch.answers)
