"""A second model that sees the same rows with some cells hidden, so the first is undisturbed."""

import copy
import zlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.evaluation.fills import FillReport, FillTally, fill_report
from streamnet.online.model import Model
from streamnet.records import interim
from streamnet.records.fields.sources import Keys
from streamnet.records.scored import Scored

HIDDEN_SHARE = 0.1
OUTAGE_ROWS = 50


class Hider:
    """Chooses a feature's cells to hide: in each ten runs of `length` rows, one at random."""

    def __init__(self, feature: str, length: int) -> None:
        self._random = np.random.default_rng([zlib.crc32(feature.encode(errors="replace")), length])
        self._length = length
        self._planned = np.zeros(0, dtype=np.bool_)

    def take(self, rows: int) -> Bools:
        """Whether to hide each of the next rows. The choice does not depend on batch sizes."""
        period = round(self._length / HIDDEN_SHARE)
        periods = -((len(self._planned) - rows) // period)
        if periods > 0:
            starts = np.floor(self._random.random((periods, 1)) * (period - self._length + 1))
            places = np.arange(period)
            plan = (starts <= places) & (places < starts + self._length)
            self._planned = np.append(self._planned, plan)
        taken, self._planned = self._planned[:rows], self._planned[rows:]
        return taken


class FillTrial:
    """Follows a model's rows and features, hiding `length` rows of a feature at a time."""

    def __init__(self, start: Model, length: int) -> None:
        self._model = copy.deepcopy(start)
        self._length = length
        self._hiders: dict[str, Hider] = {}
        self._tallies: dict[str, FillTally] = defaultdict(FillTally)

    def add(self, batch: Scored, scored: Bools) -> None:
        """Take the rows that the first model took. Only those it scored lose cells."""
        features, rows = batch.features, batch.rows
        if dropped := [name for name in self._model.features if name not in features]:
            self._model.drop_features(dropped)
        joining = self._first_values(features, rows)
        for start, stop in pairwise(sorted({0, len(rows), *joining.values()})):
            if new := [name for name, row in joining.items() if row == start]:
                self._model.add_features(new)
            columns = [features.index(name) for name in self._model.features]
            part = slice(start, stop)
            keys = None if batch.keys is None else batch.keys[part]
            self._test(rows[part, columns], batch.times[part], keys, scored[part])

    def report(self) -> FillReport | None:
        return fill_report({name: self._tallies[name] for name in self._model.features})

    def _first_values(self, features: Sequence[str], rows: Floats) -> dict[str, int]:
        """The row at which each new feature joins, wherever the batch happened to begin."""
        return {
            name: int(known.argmax())
            for name, known in zip(features, np.isfinite(rows).T, strict=True)
            if name not in self._model.features and known.any()
        }

    def _test(self, rows: Floats, times: Floats, keys: Keys | None, scored: Bools) -> None:
        hidden = np.zeros(rows.shape, dtype=np.bool_)
        for column, name in enumerate(self._model.features):
            if name not in self._hiders:
                self._hiders[name] = Hider(name, self._length)
            hidden[scored, column] = self._hiders[name].take(int(scored.sum()))
        answers = interim.ask(self._model, True, np.where(hidden, np.nan, rows), times, keys)
        interim.take_alerts(self._model)
        self._model.take_events()
        for column, name in enumerate(self._model.features):
            fills = (table[:, column] for table in (answers.estimate, answers.low, answers.high))
            self._tallies[name].add(rows[:, column], hidden[:, column], *fills)
