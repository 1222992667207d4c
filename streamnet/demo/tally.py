"""Marks the service's results against the labels and the blanked values, which it never saw."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamnet.demo.shuttle import Shuttle
from streamnet.evaluation.fills import FillReport, FillTally, fill_report
from streamnet.evaluation.ranking import average_precision, roc_auc

Result = dict[str, Any]

LATEST = 5


@dataclass(frozen=True)
class Marks:
    """How good the answers were, over the `scored` records that came after the warm-up."""

    scored: int
    labelled: int
    caught: int
    false_alarms: int
    roc_auc: float | None
    average_precision: float | None
    fills: FillReport | None


class Tally:
    """Counts every result, but marks only the data's first pass: a repeat would be too easy."""

    def __init__(self, shuttle: Shuttle) -> None:
        self.shuttle = shuttle
        self.results = 0
        self.anomalies = 0
        self.gaps = 0
        self.latest: deque[Result] = deque(maxlen=LATEST)
        self._scores = np.full(len(shuttle), np.nan)
        self._flagged = np.zeros(len(shuttle), dtype=np.bool_)
        self._fills = np.full((3, *shuttle.values.shape), np.nan)

    def add(self, result: Result) -> None:
        row = result["source"]["offset"]
        if row < self.results:
            return  # A copy: the embedded broker has no transactions.
        self.results = row + 1
        self.gaps += len(result["filled"])
        if result["anomaly"]:
            self.anomalies += 1
            self.latest.append(result)
        if row < len(self.shuttle) and result["status"] == "ok":
            self._scores[row], self._flagged[row] = result["score"], result["anomaly"]
            for name, fill in result["filled"].items():
                column = self.shuttle.features.index(name)
                self._fills[:, row, column] = fill["value"], fill["low"], fill["high"]

    def marks(self) -> Marks:
        scored = ~np.isnan(self._scores)
        labels, scores = self.shuttle.labels[scored], self._scores[scored]
        flagged = self._flagged[scored]
        return Marks(
            scored=len(labels),
            labelled=int(labels.sum()),
            caught=int((flagged & labels).sum()),
            false_alarms=int((flagged & ~labels).sum()),
            roc_auc=roc_auc(labels, scores),
            average_precision=average_precision(labels, scores),
            fills=self._fill_report(),
        )

    def _fill_report(self) -> FillReport | None:
        tallies = {name: FillTally() for name in self.shuttle.features}
        for column, tally in enumerate(tallies.values()):
            cells = slice(self.results), column
            value, low, high = (table[cells] for table in self._fills)
            truth, blanked = self.shuttle.values[cells], self.shuttle.blanked[cells]
            tally.add(np.zeros(len(truth), np.int64), truth, blanked, value, low, high)
        return fill_report(tallies)
