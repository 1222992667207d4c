"""One row at a time, as river gives them, through steps that are set up once and run many times.

Setting up a batch's steps costs several times as much as running them on one row.
"""

import math
import struct
from collections.abc import Sequence
from functools import partial

import numpy as np

from streamnet.direct import bound
from streamnet.online.answers import OK, clear_answers
from streamnet.online.batch import clean_rows
from streamnet.online.imputation.estimates import noting_steps
from streamnet.online.map_model import MapModel
from streamnet.online.map_pass import MapPass
from streamnet.online.parts import Parts
from streamnet.online.scoring.first_map import PREVIEW
from streamnet.online.sources.monitor import Monitor


class SingleRow:
    """For a lone source without times. It is of no use once anything else has changed the model.

    Attributes:
        room: how many more rows it can learn before one that makes a task due.
    """

    def __init__(self, maps: MapModel, parts: Parts, monitor: Monitor, name: str) -> None:
        self.room = maps.rows_until_due(parts) - 1
        self._maps, self._monitor, self._made_for = maps, monitor, (maps.resolves, maps.learning)
        self._rows, place = np.empty((1, len(maps.features))), np.zeros(1, np.int64)
        self._put = partial(struct.Struct(f"{self._rows.size}d").pack_into, self._rows.data, 0)
        self._clean = bound(clean_rows, self._rows)
        given, copy = monitor.input(maps, self._rows, None), monitor.table.copies(place)

        self._copy = monitor.table.copying_step(place, copy)
        self._preview = monitor.preview(copy, given, name)
        batch = maps.batch(self._preview.mapped)
        self._scoring = MapPass(parts, batch.rows, batch, PREVIEW)
        self._clear_preview = bound(clear_answers, *batch)
        self._judge_preview = self._preview.judging_step(batch.answers, 0, 1)

        self._next = monitor.deviations(given, place, name)
        batch = maps.batch(self._next.mapped)
        self._learning = MapPass(parts, batch.rows, batch, maps.learning)
        self._clear = bound(clear_answers, *batch)
        self._has_gaps, self._noting = noting_steps(maps.history, parts.imputer, batch)
        self._judge = self._next.judging_step(batch.answers, 0, 1)

    @classmethod
    def of(cls, maps: MapModel, monitor: Monitor, name: str) -> "SingleRow | None":
        """None unless the rows go to the maps as they are, and every feature has had a value."""
        parts, options = maps.parts, maps.options
        if parts is None or monitor.is_fleet or options.preset == "sensors":
            return None
        is_mapped = len(parts.maps.scaling.scale) == len(maps.features)
        is_plain = is_mapped and monitor.table.tables.slots.all() and not options.zero_if_absent
        return cls(maps, parts, monitor, name) if is_plain else None

    def resumed(self) -> "SingleRow | None":
        """After the model has taken the row that made a task due. Most tasks change no array."""
        maps = self._maps
        if (maps.resolves, maps.learning) != self._made_for:
            return None
        self.room = maps.rows_until_due(self._learning.parts) - 1
        return self

    def score(self, values: Sequence[float]) -> float:
        """The row's score if it came next; NaN if it has none."""
        self._put(*values)
        self._clean()
        self._copy()
        self._preview.deviate(self._maps.seen)
        self._clear_preview()
        self._scoring.score()
        self._judge_preview()
        answers = self._scoring.batch.answers
        return answers.score.item() if answers.status.item() == OK else math.nan

    def learn(self, values: Sequence[float]) -> None:
        """Take the stream's next row, for which there must be room."""
        maps, learning = self._maps, self._learning
        self._put(*values)
        self._clean()
        self._next.deviate(maps.seen)
        self._clear()
        maps.learn(learning, None)
        if self._has_gaps():
            maps.fill(learning.parts, learning.batch)
        else:
            for step in self._noting:
                step()
        if logged := self._judge()[1]:
            self._monitor.note_alerts(self._next.entries(logged), maps)
        self.room -= 1
