"""From an agent's messages to blocks of rows for a model."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.errors import InputError
from streamnet.online.model import Model
from streamnet.records.errors import Rejection
from streamnet.records.fields import names
from streamnet.records.formats.interface import ReadingsFormat
from streamnet.records.intake import Intake
from streamnet.records.options import KAFKA_KEY, KAFKA_TIMESTAMP, NO_TIME
from streamnet.records.readings.collector import Readings
from streamnet.records.readings.joiner import Joined, Joiner
from streamnet.records.readings.reader import Reader
from streamnet.records.readings.selection import PASSED, UNKNOWN, Selection
from streamnet.records.readings.series import Catalog
from streamnet.records.readings.source_names import SourceNames
from streamnet.records.results.json_output import encode
from streamnet.records.rows import Block
from streamnet.records.stamps import Envelopes
from streamnet.records.values import Message, MissingValues

_CELLS_PER_FLUSH = 500_000
_SAMPLE, _MOSTLY = 500, 0.8


class JoinedBlock(NamedTuple):
    """A block, with the offsets that each record covers and the one that closed it."""

    block: Block
    first: Ints
    last: Ints
    closed_at: Ints


class _Cells(NamedTuple):
    records: Ints
    codes: Ints
    values: Floats

    def pick(self, which: Any) -> "_Cells":
        return _Cells(self.records[which], self.codes[which], self.values[which])


def _release(waiting: list[JoinedBlock]) -> Iterator[JoinedBlock]:
    """Take out blocks that have the same features, as one."""
    if not waiting:
        return
    blocks, *offsets = zip(*waiting, strict=True)
    waiting.clear()
    features, values, times, keys, fields = zip(*blocks, strict=True)
    whole = Block(
        features[0],
        np.concatenate(values),
        np.concatenate(times),
        list(chain.from_iterable(keys)),
        b"".join(fields),
    )
    yield JoinedBlock(whole, *map(np.concatenate, offsets))


def reader_for(
    form: ReadingsFormat, settings: Mapping[str, Any], zone: str, intake: Intake
) -> Reader:
    """`settings` has the field options by name."""
    by = [name.removeprefix("tags.").removeprefix("labels.") for name in settings["by"]]
    time = tuple(name for name in settings["time"] if name not in (NO_TIME, KAFKA_TIMESTAMP))
    catalog = Catalog(
        [name for name in by if name != KAFKA_KEY], time, zone, settings["date_order"]
    )
    return Reader(
        form, catalog, KAFKA_TIMESTAMP in settings["time"], by_key=KAFKA_KEY in by, intake=intake
    )


class Joining:
    """One model's readings. The model must take each block before the next is asked for.

    Args:
        notes: facts that are stored with the model.
        stored: the joiner, if it was stored.

    Attributes:
        counts: of `readings`, and of `infinite` values, since they were last taken.
    """

    def __init__(
        self,
        form: ReadingsFormat,
        model: Model,
        settings: Mapping[str, Any],
        intake: Intake,
        notes: dict[str, Any],
        stored: bytes | None = None,
        learn: bool = True,
    ) -> None:
        self._model, self._intake, self._settings = model, intake, settings
        self.reader = reader_for(form, settings, model.options.timezone, intake)
        self.selection = Selection(model, settings, learn)
        self.sources = SourceNames(notes)
        self.counts: Counter[str] = Counter()
        self._codes = list(MissingValues(settings["missing_value"]).codes)
        timing = settings["interval"], settings["grace"], self.selection.is_wanted
        self.joiner = Joiner(*timing) if stored is None else Joiner.from_bytes(stored, *timing)
        if learn:
            model.declare_sparse()

    def add(
        self,
        messages: Sequence[Message],
        offsets: Ints,
        envelopes: Envelopes | None,
        rejections: list[Rejection],
    ) -> Iterator[Joined]:
        """The records that these messages close. What is bad is added to `rejections`."""
        self.reader.series_in_use = self.joiner.series_count
        for readings, refused in self.reader.read(messages, envelopes):
            rejections += refused
            self._mark_gaps(readings)
            self.counts["readings"] += len(readings.values)
            yield from self.joiner.add(readings, self.reader.catalog, offsets)

    def is_by_series(self, messages: Sequence[Message]) -> bool:
        """Whether most messages start with the same series as the one before, at another time."""
        readings, _ = next(self.reader.read(messages[:_SAMPLE]))
        firsts = np.unique(readings.messages, return_index=True)[1]
        goes_on = (np.diff(readings.series[firsts]) == 0) & (np.diff(readings.times[firsts]) > 0)
        return bool(goes_on.sum() > _MOSTLY * len(firsts))

    def flush(self) -> Iterator[Joined]:
        """All the records that are open, in stretches that bound the memory for their answers."""
        return self.joiner.flush(max(1, _CELLS_PER_FLUSH // max(1, self.joiner.width)))

    def _mark_gaps(self, readings: Readings) -> None:
        is_gap = np.isinf(readings.values)
        self.counts["infinite"] += int(np.count_nonzero(is_gap))
        if self._codes:
            is_gap |= np.isin(readings.values, self._codes)
            is_gap[list(readings.texts)] = False
        readings.values[is_gap] = np.nan

    def blocks(self, stretches: Iterable[Joined], most: int | None = None) -> Iterator[JoinedBlock]:
        """At least one block. Each goes on until the features change, as calls cost the model."""
        count = 0
        waiting: list[JoinedBlock] = []
        for joined in stretches:
            count += len(joined.times)
            if most is not None and count > most:
                raise InputError(f"the readings make over {most:,} records; send fewer at a time")
            if len(joined.times):
                yield from self._gather(joined, waiting)
            if joined.features is not None:
                yield from _release(waiting)
                if ended := self.selection.keep(joined.features):
                    self._say(f"ended, and dropped: {names.listing(ended, 5)}")
                    count = 0  # The batch's last block must have the model's features.
        yield from _release(waiting)
        if not count:
            features, none = self._model.features, np.empty(0, np.int64)
            block = Block(features, np.empty((0, len(features))), np.empty(0), [], b"")
            yield JoinedBlock(block, none, none, none)

    def _gather(self, joined: Joined, waiting: list[JoinedBlock]) -> Iterator[JoinedBlock]:
        """Add records to `waiting`, which is released before each that brings a feature."""
        cells = _Cells(joined.records, joined.codes, joined.values)
        if not (is_known := np.isfinite(cells.values)).all():
            cells = cells.pick(is_known)
        columns = self.selection.columns(cells.codes, self.joiner)
        if UNKNOWN not in columns:
            waiting.append(self._block(joined, slice(0, len(joined.times)), cells, columns))
            return
        order = cells.records.argsort(kind="stable")
        cells, new = cells.pick(order), cells.pick(order[columns[order] == UNKNOWN])
        firsts = new.records[np.unique(new.codes, return_index=True)[1]]
        for start, stop in pairwise(sorted({0, len(joined.times), *firsts.tolist()})):
            own = cells.pick(slice(*np.searchsorted(cells.records, [start, stop])))
            yield from _release(waiting)
            self._add_features(own.codes)
            columns = self.selection.columns(own.codes, self.joiner)
            waiting.append(self._block(joined, slice(start, stop), own, columns))

    def _add_features(self, codes: Ints) -> None:
        new = codes[self.selection.columns(codes, self.joiner) == UNKNOWN]
        if len(new) and (added := self.selection.add(new, self.joiner)) and self._model.ready:
            self._say(f"new feature: {names.listing(added, 5)}")

    def _block(self, joined: Joined, own: slice, cells: _Cells, columns: Ints) -> JoinedBlock:
        features, passed = self._model.features, joined.texts[own]
        if columns.min(initial=0) < 0:
            extra = self._passed(cells.pick(columns == PASSED))
            passed = [extra.get(at, {}) | (each or {}) for at, each in enumerate(passed, own.start)]
            cells, columns = cells.pick(columns >= 0), columns[columns >= 0]
        rows = np.full((own.stop - own.start, len(features)), np.nan)
        rows.reshape(-1)[(cells.records - own.start) * len(features) + columns] = cells.values
        named = list(map(self.sources.__getitem__, sources := joined.sources[own]))
        keys, lines = list(map(itemgetter(0), named)), list(map(itemgetter(1), named))
        for at, fields in enumerate(passed) if any(passed) else ():
            if fields:
                lines[at] = encode(dict(sources[at]) | dict(sorted(fields.items()))) + b"\n"
        has_times = NO_TIME not in self._settings["time"]
        times = joined.times[own] if has_times else np.full(len(rows), np.nan)
        block = Block(features, rows, times, keys, b"".join(lines))
        return JoinedBlock(block, joined.first[own], joined.last[own], joined.closed_at[own])

    def _passed(self, cells: _Cells) -> dict[int, dict[str, Any]]:
        named = {code: self.joiner.feature(code)[0] for code in np.unique(cells.codes).tolist()}
        fields: dict[int, dict[str, Any]] = {}
        for record, code, value in zip(*(each.tolist() for each in cells), strict=True):
            fields.setdefault(record, {})[named[code]] = value
        return fields

    def _say(self, message: str) -> None:
        """Only the first few: on a host whose metrics come and go, they would fill the log."""
        self._intake.say_few(message.partition(":")[0], logging.INFO, message)
