"""A second model that sees the same rows with some cells hidden, so the first is undisturbed."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.evaluation.earlier import Earlier, SourceNumbers
from streamnet.evaluation.fills import FillReport, FillTally, fill_report
from streamnet.online.model import Model
from streamnet.records.fields.sources import Keys
from streamnet.records.scored import Scored

HIDDEN_SHARE = 0.1
OUTAGE_ROWS = 50


class Hider:
    """Chooses a feature's cells to hide: in each ten runs of a source's `length` rows, one."""

    def __init__(self, feature: str, length: int) -> None:
        self._seed = zlib.crc32(feature.encode(errors="replace")) << 16 | length
        self._length = length
        self._rows = Earlier()

    def take(self, sources: Ints) -> Bools:
        """Whether to hide each of the next rows. The choice does not depend on batch sizes."""
        period = round(self._length / HIDDEN_SHARE)
        run, place = divmod(self._rows.follow(sources, np.zeros(len(sources))).number, period)
        chance = _scrambled(_scrambled(sources + (self._seed << 14)) + run)
        start = chance % (period - self._length + 1)
        return np.asarray((start <= place) & (place < start + self._length))


def _scrambled(numbers: Ints) -> Ints:
    """As if at random, but the same for the same number: the last step of SplitMix64."""
    bits = numbers.astype(np.uint64)
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return ((bits ^ bits >> 31) >> 2).astype(np.int64)


class FillTrial:
    """Follows a model's rows and features, hiding `length` rows of a feature at a time."""

    def __init__(self, start: Model, length: int) -> None:
        self.model = Model.from_bytes(start.to_bytes())
        self._length = length
        self._sources = SourceNumbers()
        self._hiders: dict[str, Hider] = {}
        self._tallies: dict[str, FillTally] = defaultdict(FillTally)

    def add(self, batch: Scored, scored: Bools) -> None:
        """Take the rows that the first model took. Only those it scored lose cells."""
        features, rows = batch.features, batch.rows
        if dropped := [name for name in self.model.features if name not in features]:
            self.model.drop_features(dropped)
        joining = self._first_values(features, rows)
        for start, stop in pairwise(sorted({0, len(rows), *joining.values()})):
            if new := [name for name, row in joining.items() if row == start]:
                self.model.add_features(new)
            columns = [features.index(name) for name in self.model.features]
            part = slice(start, stop)
            keys = None if batch.keys is None else batch.keys[part]
            self._test(rows[part, columns], batch.times[part], keys, scored[part])

    def report(self) -> FillReport | None:
        return fill_report({name: self._tallies[name] for name in self.model.features})

    def _first_values(self, features: Sequence[str], rows: Floats) -> dict[str, int]:
        """The row at which each new feature joins, wherever the batch happened to begin."""
        return {
            name: int(known.argmax())
            for name, known in zip(features, np.isfinite(rows).T, strict=True)
            if name not in self.model.features and known.any()
        }

    def _test(self, rows: Floats, times: Floats, keys: Keys | None, scored: Bools) -> None:
        sources = self._sources.of(keys, len(rows))
        hidden = np.zeros(rows.shape, dtype=np.bool_)
        for column, name in enumerate(self.model.features):
            if name not in self._hiders:
                self._hiders[name] = Hider(name, self._length)
            hidden[scored, column] = self._hiders[name].take(sources[scored])
        answers = self.model.process(np.where(hidden, np.nan, rows), times, keys)
        self.model.take_alerts()
        self.model.take_events()
        for column, name in enumerate(self.model.features):
            fills = (table[:, column] for table in (answers.estimate, answers.low, answers.high))
            self._tallies[name].add(sources, rows[:, column], hidden[:, column], *fills)
