"""Joins the readings of each source and interval into one record."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, Self

import msgspec
import numpy as np

from streamnet import container
from streamnet.arrays import Bools, Floats, Ints
from streamnet.records import limits
from streamnet.records.readings import windows
from streamnet.records.readings.closed import FORMS, reduce_histograms, take_closed
from streamnet.records.readings.collector import Readings
from streamnet.records.readings.names import feature_name
from streamnet.records.readings.roster import Roster
from streamnet.records.readings.series import Catalog, Metric, Source
from streamnet.records.readings.tables import NONE, OVER_LIMIT, Table
from streamnet.records.readings.timing import LONGEST_GRACE, SHORTEST_GRACE

FORMAT_VERSION = 1
TROUBLES = ("late", "over_limit", "clashes", "set_back")
_WORKING_CELLS = 1 << 16  # With fewer, closed windows must be emptied too often.
_EVICTED_SHARE = 0.1
_BETWEEN_DROPS = 900.0  # Seconds. Dropping features costs the model a new fit of its map.


class Joined(NamedTuple):
    """Records in the order in which they closed. It holds until the joiner is next advanced.

    Attributes:
        times, sources, first, last, closed_at, texts: each record's time, its source, the first
            and last offset that it covers, the offset that closed it, and its text values.
        records, codes, values: for each value, its record, a code for `Joiner.feature`, and itself.
        features: if some have ended after these records, all that are left.
    """

    times: Floats
    sources: list[Source]
    first: Ints
    last: Ints
    closed_at: Ints
    texts: list[dict[str, str] | None]
    records: Ints
    codes: Ints
    values: Floats
    features: set[str] | None = None


class Joiner:
    """Its records depend only on the readings and their order, and on when `flush` is called.

    Args:
        interval, grace: in seconds; None to find them for each source.
        is_wanted: whether a metric is of any use.
    """

    def __init__(
        self,
        interval: float | None = None,
        grace: float | None = None,
        is_wanted: Callable[[Metric], bool] = lambda _: True,
        roster: Roster | None = None,
    ) -> None:
        self._roster = roster = roster or Roster()
        self._is_wanted = is_wanted
        self._texts: dict[int, dict[str, str]] = {}  # By the serial number of their window.
        self._catalog: Catalog | None = None
        self._slot_of: Ints = np.empty(0, np.int64)  # By the catalog's numbers.
        roster.feed["interval"] = math.nan if interval is None else interval
        self.set_grace(math.nan if grace is None else grace)
        roster.feed["most_held"] = limits.MAX_HELD_READINGS
        if interval is not None:
            roster.tables.sources["interval"] = interval

    def set_grace(self, seconds: float) -> None:
        self._roster.feed["grace"] = seconds

    @property
    def sources(self) -> Collection[Source]:
        return self._roster.sources.numbers

    @property
    def width(self) -> int:
        """About how many features and texts the metrics come to."""
        return self._roster.metrics.width

    @property
    def series_count(self) -> int:
        return self._roster.slot_count

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self._roster.tables)

    @property
    def interval(self) -> float | None:
        """The interval that was given, or else the sources' median; None until one is known."""
        if not math.isnan(given := float(self._roster.feed["interval"])):
            return given
        sources = self._roster.tables.sources
        known = sources["interval"][sources["has_interval"] > 0]
        return float(np.median(known)) if len(known) else None

    @property
    def patience(self) -> float | None:
        """For how many seconds a quiet feed may still add to a record; None if none is open."""
        if not self._roster.feed["held"]:
            return None
        interval, grace = self.interval or LONGEST_GRACE, float(self._roster.feed["grace"])
        usual = min(max(interval, SHORTEST_GRACE), LONGEST_GRACE)
        return interval + (usual if math.isnan(grace) else grace)

    @property
    def first_open_offset(self) -> float:
        """The earliest offset that an open record covers; infinite if none is open."""
        table = self._roster.tables.windows
        offsets = table["first_place"][table["is_open"] > 0]
        return int(offsets.min()) if len(offsets) else math.inf

    def feature(self, code: int) -> tuple[str, Metric | None]:
        """A value's name, and its metric if the value is as it was sent."""
        number, form = divmod(code, FORMS)
        metric = self._roster.metrics.numbering[number]
        return feature_name(metric, form), None if form else metric

    def take_troubles(self) -> Counter[str]:
        """What has happened since the last call.

        Readings that were `late` or `over_limit`; `clashes` of two values for one metric, source
        and time; and clocks that were `set_back`.
        """
        feed = self._roster.feed
        counts = Counter({name: int(feed[name]) for name in TROUBLES})
        for name in TROUBLES:
            feed[name] = 0
        return +counts

    def add(self, readings: Readings, catalog: Catalog, offsets: Ints) -> Iterator[Joined]:
        """The records that these readings close. `offsets` has one for each message."""
        self._follow(catalog)
        columns = (readings.series, readings.times, readings.values, offsets[readings.messages])
        serials = np.zeros(len(readings.series), np.int64)
        waiting = sorted(readings.texts, reverse=True)
        at, outcome = 0, None
        while outcome != windows.DONE:
            tables = self._roster.tables
            at, outcome = windows.place_readings(tables, self._slot_of, columns, serials, at)
            if outcome == windows.NEW_SERIES and self._admit(int(readings.series[at]), catalog):
                continue
            while waiting and waiting[-1] < at:
                self._keep_text(readings, place := waiting.pop(), int(serials[place]), catalog)
            if outcome == windows.NEW_SERIES:
                yield from self._evict()
            elif outcome == windows.NO_ROOM:
                yield from self._make_room()
            else:
                yield from self._take()
            if outcome == windows.SLOTS_ENDED:
                yield from self._remove(self._ended())

    def flush(self, most: int | None = None) -> Iterator[Joined]:
        """Close every window, as at the end of a file: the earliest first, `most` at a time."""
        yield from self._close(self._roster.tables.windows["is_open"] > 0, most)

    def rewind(self) -> None:
        """Drop what is open and forget the clocks, for a feed that starts from another time."""
        for _ in self.flush():
            pass
        self._roster.forget_times()

    def _follow(self, catalog: Catalog) -> None:
        known = self._slot_of if catalog is self._catalog else self._slot_of[:0]
        if (missing := len(catalog.series) - len(known)) > 0:
            known = np.append(known, np.full(max(missing, len(known)), NONE))
        self._catalog, self._slot_of = catalog, known

    def _admit(self, series: int, catalog: Catalog) -> bool:
        slot = self._slot_of[series] = self._roster.slot_for(
            catalog.series[series], self._is_wanted
        )
        return slot != NONE

    def _keep_text(self, readings: Readings, place: int, serial: int, catalog: Catalog) -> None:
        if serial:
            metric = catalog.series[readings.series[place]].metric
            self._texts.setdefault(serial, {})[metric.name + metric.labels] = readings.texts[place]

    def _make_room(self) -> Iterator[Joined]:
        roster = self._roster
        if len(roster.tables.cells) >= _WORKING_CELLS:
            yield from self._take()
            sizes = 2 * roster.feed["held"], 2 * int(roster.tables.windows["is_open"].sum())
        else:
            sizes = 2 * roster.feed["cells"], 2 * roster.feed["windows"]
        roster.grow("cells", sizes[0])
        roster.grow("windows", sizes[1])

    def _close(self, chosen: Bools, most: int | None = None) -> Iterator[Joined]:
        table, numbers = self._roster.tables.windows, np.flatnonzero(chosen)
        numbers = numbers[np.lexsort((table["serial"][numbers], table["start"][numbers]))]
        step = most or len(numbers) + 1
        for start in range(0, len(numbers) + 1, step):
            windows.close_windows(self._roster.tables, numbers[start : start + step])
            yield from self._take()

    def _take(self) -> Iterator[Joined]:
        if self._roster.feed["first_closed"] == NONE:
            return
        records, values = take_closed(self._roster.tables)
        values = self._with_histograms_reduced(values)
        yield Joined(
            records["time"].copy(),
            self._roster.sources.of(records["source"].tolist()),
            records["first"].copy(),
            records["last"].copy(),
            records["closed_at"].copy(),
            list(map(self._texts.pop, records["serial"].tolist(), itertools.repeat(None))),
            values["record"],
            values["code"],
            values["value"],
        )

    def _with_histograms_reduced(self, values: Table) -> Table:
        metrics = self._roster.metrics.table
        if not self._roster.metrics.has_histograms:
            return values
        is_part = metrics["histogram"][values["code"] // FORMS] != NONE
        parts = values[is_part]
        own = metrics[parts["code"] // FORMS]
        group = parts["record"].astype(np.int64) * len(metrics) + own["histogram"]
        order = np.lexsort((own["bound"], group))
        starts = np.flatnonzero(np.diff(group[order], prepend=NONE, append=NONE))
        reduced = reduce_histograms(self._roster.tables.slots, metrics, parts[order], starts)
        return np.concatenate([values[~is_part], reduced])

    def _ended(self) -> Bools:
        tables, feed = self._roster.tables, self._roster.feed
        ended = np.empty(feed["slots"], np.bool_)
        windows.mark_ended(tables, ended)
        in_use = tables.cells["slot"][: feed["cells"]]
        ended[in_use[in_use != NONE]] = False
        return ended

    def _evict(self) -> Iterator[Joined]:
        """There are too many series: let go of the sources that were heard from longest ago."""
        tables = self._roster.tables
        numbers = np.sort(list(self._roster.sources.numbers.values()))
        oldest = numbers[tables.sources["heard"][numbers].argsort(kind="stable")]
        gone = oldest[: math.ceil(_EVICTED_SHARE * len(oldest))]
        yield from self._close(
            np.isin(tables.windows["source"], gone) & (tables.windows["is_open"] > 0)
        )
        yield from self._remove(np.isin(tables.slots["source"][: self._roster.feed["slots"]], gone))

    def _remove(self, ended: Bools) -> Iterator[Joined]:
        roster, before = self._roster, self._roster.metrics
        # What was over the limit may now find room. The last entry is for NONE.
        is_stale = np.append(
            ended | (roster.tables.slots["role"][: len(ended)] == OVER_LIMIT), True
        )
        self._slot_of[is_stale[self._slot_of]] = NONE
        roster.remove(ended)
        if roster.metrics is not before:
            if not roster.feed["is_crowded"]:
                roster.feed["tidy_at"] += _BETWEEN_DROPS
            floats, ints, left = np.empty(0), np.empty(0, np.int64), roster.metrics.features()
            yield Joined(floats, [], ints, ints, ints, [], ints, ints, floats, left)

    def to_bytes(self) -> bytes:
        names, arrays = self._roster.stored()
        texts = sorted(self._texts.items())
        return container.pack("readings", FORMAT_VERSION, names | {"texts": texts}, arrays)

    @classmethod
    def from_bytes(
        cls,
        data: bytes,
        interval: float | None = None,
        grace: float | None = None,
        is_wanted: Callable[[Metric], bool] = lambda _: True,
    ) -> Self:
        _, meta, arrays = container.unpack(data, "readings", FORMAT_VERSION)
        try:
            joiner = cls(interval, grace, is_wanted, Roster.restored(meta, arrays))
            joiner._texts = dict(msgspec.convert(meta["texts"], list[tuple[int, dict[str, str]]]))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise container.damaged("its open readings cannot be read") from None
        return joiner
