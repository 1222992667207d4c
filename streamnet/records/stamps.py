"""The time and the source of each record of a batch."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamnet import clock
from streamnet.arrays import Floats
from streamnet.records.fields import sources
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.notes import SOURCE
from streamnet.records.fields.sources import Keys
from streamnet.records.fields.times import TimeField
from streamnet.records.options import KAFKA_KEY, KAFKA_TIMESTAMP


class Envelopes(NamedTuple):
    """What Kafka carries beside each message's value. Timestamps are in ms, and -1 for none."""

    keys: Sequence[bytes | None]
    timestamps: Sequence[int]


class Stamps:
    """Gathers times and keys in step with `Rows`.

    With no envelopes, as in a request, `kafka:key` and `kafka:timestamp` are fields like any other.

    Attributes:
        unnamed: how many records lacked each --by field.
    """

    def __init__(self, choice: FieldChoice, time: TimeField, envelopes: Envelopes | None) -> None:
        self.time, self._choice, self._envelopes = time, choice, envelopes
        self._by: list[str] = choice.notes["settings"]["by"]
        self._times: list[Floats] = []
        self._keys: Keys = []
        self.unnamed: dict[str, int] = {}

    def add(self, passed: Mapping[str, Sequence[Any]], rows: slice, messages: slice) -> None:
        """Read some rows of the passed fields' columns, which are these messages of the batch."""
        self._times.append(self._read_times(passed, rows, messages))
        if self._by:
            spelt = zip(self._by, self._choice.spelt(self._by, SOURCE), strict=True)
            labels = [self._read_labels(by, passed.get(name), rows, messages) for by, name in spelt]
            self._keys += sources.keys_of(self._by, labels)

    def take(self) -> tuple[Floats, Keys | None]:
        """The times and keys since the last call."""
        times = self._times[0] if len(self._times) == 1 else np.concatenate([(), *self._times])
        taken = times, self._keys if self._by else None
        self._times, self._keys = [], []
        return taken

    def _read_times(
        self, passed: Mapping[str, Sequence[Any]], rows: slice, messages: slice
    ) -> Floats:
        if not (self._envelopes and self.time.fields == [KAFKA_TIMESTAMP]):
            return self.time.read(passed, rows.start, rows.stop)
        seconds = np.array(self._envelopes.timestamps[messages], np.float64) / 1e3
        return self.time.accept(
            np.where((seconds >= 0) & (seconds <= clock.LATEST), seconds, math.nan)
        )

    def _read_labels(
        self, by: str, column: Sequence[Any] | None, rows: slice, messages: slice
    ) -> Keys:
        if self._envelopes and by == KAFKA_KEY:
            labels = sources.texts(self._envelopes.keys[messages])
        else:
            labels = sources.texts(column[rows]) if column else [None] * (rows.stop - rows.start)
        if not all(labels):
            self.unnamed[by] = self.unnamed.get(by, 0) + labels.count(None)
        return labels
