"""Which sources and metrics the joiner knows: their admission, their end, and their storing."""

import math
from collections.abc import Callable
from typing import Any, Self

import msgspec
import numpy as np

from streamnet import container
from streamnet.arrays import Bools
from streamnet.records import limits
from streamnet.records.readings.names import Metrics, Numbering
from streamnet.records.readings.series import TEXT, Metric, Series, Source
from streamnet.records.readings.tables import (
    DELTA,
    LAYOUT,
    NONE,
    NUMBER,
    OVER_LIMIT,
    UNWANTED,
    WORDS,
    Tables,
    grown,
)
from streamnet.records.readings.timing import LONGEST_INTERVAL
from streamnet.records.readings.validation import check_links

_FIRST_ROWS = 16
_CROWDED = 0.8  # From this share of a limit on, what has stopped coming is dropped sooner.
_PARTS_PER_FEATURE = 20  # Histograms have many parts for few features.
_NEW_FEED = {"usual_interval": LONGEST_INTERVAL} | dict.fromkeys(
    ("free_window", "free_cell", "first_closed", "last_closed"), NONE
)
_NO_CLOCK = dict.fromkeys(("latest", "ahead", "behind"), math.nan) | {"closed": -math.inf}
_NEW_SOURCE = _NO_CLOCK | {"least_spacing": math.inf, "oldest": NONE, "newest": NONE}
_NO_READING = {"time": math.nan, "offset": math.nan, "total_time": -math.inf, "serial": NONE}
_NEW_SLOT = _NO_READING | dict.fromkeys(("gap", "earlier_gap", "spacing"), math.inf)


def _row(table: str, values: dict[str, Any]) -> Any:
    return np.array(tuple(values.get(name, 0) for name in LAYOUT[table].names or ()), LAYOUT[table])


_SOURCE_ROW, _SLOT_ROW = _row("sources", _NEW_SOURCE), _row("slots", _NEW_SLOT)


class Roster:
    """The tables, with the names of their rows."""

    def __init__(self) -> None:
        sizes = {name: 1 if name == "feed" else _FIRST_ROWS for name in LAYOUT}
        self.tables = Tables(*(np.zeros(sizes[name], dtype) for name, dtype in LAYOUT.items()))
        self.tables.feed[0] = _row("feed", _NEW_FEED)
        self.sources: Numbering[Source] = Numbering()
        self.metrics = Metrics()
        # By source and metric. The readings that are left out share a slot, under -role.
        self._slots: Numbering[tuple[int, int]] = Numbering()

    @property
    def feed(self) -> Any:
        return self.tables.feed[0]

    @property
    def slot_count(self) -> int:
        return len(self._slots.numbers)

    def grow(self, table: str, size: int) -> None:
        if size > len(rows := getattr(self.tables, table)):
            self.tables = self.tables._replace(**{table: grown(rows, size)})

    def slot_for(self, series: Series, is_wanted: Callable[[Metric], bool]) -> int:
        """A series' slot, made if need be; NONE if there are too many slots for that."""
        source, metric = series
        role = WORDS if metric.kind == TEXT else DELTA if metric.is_delta else NUMBER
        number = self.metrics.numbering.numbers.get(metric)
        if not is_wanted(metric):
            role, number = UNWANTED, -UNWANTED
        elif number is None and not self._has_room_for(metric):
            role, number = OVER_LIMIT, -OVER_LIMIT
        owner = self.sources.numbers.get(source)
        if owner is not None and number is not None and (owner, number) in self._slots.numbers:
            return self._slots.numbers[owner, number]
        if self.slot_count >= limits.MAX_SERIES:
            return NONE
        owner = self._add_source(source) if owner is None else owner
        return self._add_slot(owner, self.metrics.add(metric) if number is None else number, role)

    def _has_room_for(self, metric: Metric) -> bool:
        metrics, most = self.metrics, limits.MAX_METRICS
        is_narrow = metrics.width + metrics.added_width(metric) <= most
        return is_narrow and len(metrics.numbering.numbers) < _PARTS_PER_FEATURE * most

    def _add_source(self, source: Source) -> int:
        number, feed = self.sources.add(source), self.feed
        self.grow("sources", number + 1)
        feed["sources"] = len(self.sources.names)
        self.tables.sources[number] = _SOURCE_ROW
        interval = feed["usual_interval" if math.isnan(feed["interval"]) else "interval"]
        self.tables.sources[number]["interval"] = interval
        return number

    def _add_slot(self, source: int, metric: int, role: int) -> int:
        number = self._slots.add((source, metric))
        self.grow("slots", number + 1)
        self.feed["slots"] = len(self._slots.names)
        self.tables.slots[number] = _SLOT_ROW
        slot = self.tables.slots[number]
        slot["source"], slot["metric"], slot["role"] = source, metric, role
        self._note_crowding()
        return number

    def _note_crowding(self) -> None:
        self.feed["is_crowded"] = self.metrics.width > _CROWDED * limits.MAX_METRICS

    def remove(self, ended: Bools) -> None:
        """Free these slots, and the sources and metrics that are left with none."""
        slots = self.tables.slots[: len(ended)]
        owners, metrics = slots["source"][ended], slots["metric"][ended]
        self._slots.remove(np.flatnonzero(ended).tolist())
        slots["source"][ended] = NONE
        live = slots["source"] != NONE
        self.sources.remove(np.setdiff1d(owners, slots["source"][live]).tolist())
        if gone := np.setdiff1d(metrics[metrics >= 0], slots["metric"][live]).tolist():
            self.metrics = self.metrics.without(gone)
        self._note_crowding()

    def forget_times(self) -> None:
        """No window may be open."""
        for table, values in ((self.tables.sources, _NO_CLOCK), (self.tables.slots, _NO_READING)):
            for column, value in values.items():
                table[column] = value

    def stored(self) -> tuple[dict[str, Any], container.Arrays]:
        arrays = {
            f"{name}.{column}": table[column][: 1 if name == "feed" else self.feed[name]]
            for name, table in self.tables._asdict().items()
            for column in table.dtype.names
        }
        return {"sources": self.sources.names, "metrics": self.metrics.numbering.names}, arrays

    @classmethod
    def restored(cls, names: dict[str, Any], arrays: container.Arrays) -> Self:
        roster = cls()
        for name, dtype in LAYOUT.items():
            for column in dtype.names or ():
                values = arrays[f"{name}.{column}"]
                if len(values) != (1 if name == "feed" else roster.feed[name]):
                    raise ValueError("a table is not of its stated length")
                roster.grow(name, len(values))
                getattr(roster.tables, name)[column][: len(values)] = values
        sources = msgspec.convert(names["sources"], list[Source | None])
        metrics = msgspec.convert(names["metrics"], list[Metric | None])
        roster.sources, roster.metrics = Numbering(sources), Metrics(metrics)
        in_use = (
            np.array([name is not None for name in each], bool) for each in (sources, metrics)
        )
        check_links(roster.tables, *in_use)
        pairs = zip(arrays["slots.source"].tolist(), arrays["slots.metric"].tolist(), strict=True)
        roster._slots = Numbering([None if pair[0] == NONE else pair for pair in pairs])
        return roster
