"""One row at a time, as river gives them, through passes that are set up once and run many times.

Setting up a batch's passes costs several times as much as running them on one row.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamnet.direct import bound
from streamnet.online.answers import OK, clear_answers
from streamnet.online.batch import clean_rows
from streamnet.online.map_model import MapModel
from streamnet.online.map_pass import MapPass
from streamnet.online.parts import Parts
from streamnet.online.scoring.first_map import PREVIEW
from streamnet.online.sources.monitor import Monitor
from streamnet.online.sources.passes import Deviations


class SingleRow:
    """For a lone source without times. It is of no use once anything else has changed the model.

    Attributes:
        room: how many more rows it can learn before one that makes a task due.
    """

    def __init__(self, maps: MapModel, parts: Parts, monitor: Monitor, name: str) -> None:
        self.room = maps.rows_until_due(parts) - 1
        self._maps, self._monitor, self._table = maps, monitor, monitor.table
        self._rows, self._places = np.empty((1, len(maps.features))), np.zeros(1, np.int64)
        self._clean = bound(clean_rows, self._rows)
        self._copy = monitor.table.copies(self._places)
        given = monitor.input(maps, self._rows, None)
        self._preview = monitor.preview(self._copy, given, name)
        self._lesson = monitor.deviations(given, self._places, name)
        self._scoring = self._after(self._preview, parts, preview=True)
        self._learning = self._after(self._lesson, parts, preview=False)

    @classmethod
    def of(cls, maps: MapModel, monitor: Monitor, name: str) -> "SingleRow | None":
        """None unless the rows go to the maps as they are, with all their features."""
        parts, options = maps.parts, maps.options
        is_changed = monitor.is_fleet or options.preset == "sensors" or options.zero_if_absent
        if parts is None or is_changed or len(parts.maps.scaling.scale) != len(maps.features):
            return None
        return cls(maps, parts, monitor, name)

    def score(self, values: Sequence[float]) -> float:
        """The row's score if it came next; NaN if it has none."""
        self._table.copy_to(self._copy, self._places)
        self._rows[0] = values
        self._clean()
        self._preview.deviate(self._maps.seen)
        rows, answers = self._scoring.batch
        clear_answers(rows, answers)
        self._scoring.score()
        self._preview.judge(answers, 0, 1)
        return answers.score.item() if answers.status.item() == OK else math.nan

    def learn(self, values: Sequence[float]) -> None:
        """Take the stream's next row, if there is room."""
        maps = self._maps
        self._rows[0] = values
        self._clean()
        self._table.add_series(self._rows, self._places)
        self._lesson.deviate(maps.seen)
        rows, answers = self._learning.batch
        clear_answers(rows, answers)
        maps.learn(self._learning, None)
        maps.fill(self._learning.parts, self._learning.batch)
        self._monitor.note_alerts(self._lesson.judge(answers, 0, 1), maps)
        self.room -= 1

    def _after(self, deviations: Deviations, parts: Parts, *, preview: bool) -> MapPass:
        batch = self._maps.batch(deviations.mapped)
        return MapPass(parts, batch.rows, batch, PREVIEW if preview else self._maps.learning)
