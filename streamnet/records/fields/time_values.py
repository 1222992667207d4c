"""The values of a time field, to Unix seconds."""

import datetime
import itertools
import math
import operator
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from streamnet import clock
from streamnet.arrays import Bools, Floats
from streamnet.records.fields import names
from streamnet.records.fields.notes import TimeNotes
from streamnet.records.fields.time_text import EPOCH, EPOCH_UTC, Reading, parse
from streamnet.records.options import DateOrder
from streamnet.records.values import number

_SERIAL_EPOCH = 25_569  # 1970-01-01, as spreadsheets count days.
_NEXT_DAYS = 4 * clock.DAY  # From one date to the next, over a long weekend.
_NO_TIME = math.nan, False


class TimeValues:
    """Reads values in the order of their records, and keeps what they show in `notes`.

    Attributes:
        unclear: the first date so far whose order of day and month could not be told.
    """

    def __init__(self, notes: TimeNotes, zone: str, order: DateOrder | None) -> None:
        self._notes, self._zone, self._given_order = notes, zone, order
        self.unclear: str | None = None

    def read(self, values: Sequence[object]) -> Floats:
        """(n,) seconds, with NaN for what is not a time."""
        seconds, is_local = self._in_bulk(values) or self._one_by_one(values)
        seconds[~((seconds >= clock.EARLIEST) & (seconds <= clock.LATEST))] = math.nan
        if self._zone != "UTC" and is_local.any():
            seconds = self._from_local(seconds, is_local)
        self.remember(seconds)
        return seconds

    def remember(self, seconds: Floats) -> None:
        self._notes["last"] = _last_known(seconds, self._notes["last"])

    def look_ahead(self, values: Iterable[object]) -> None:
        """Tell the order of day and month from values that are yet to be read."""
        unclear = self._notes["unclear"]
        for value in itertools.takewhile(lambda each: not isinstance(each, int | float), values):
            reading = parse(value) if isinstance(value, str) else None
            if self._given_order or self._notes["order"] or (reading and not reading.mark):
                break
            if reading and reading.day_first != reading.month_first:
                self._weigh(reading)
        self._notes["unclear"] = unclear

    def _in_bulk(self, values: Sequence[object]) -> tuple[Floats, Bools] | None:
        """Unix times, or RFC 3339, with no Python for each value."""
        try:
            if isinstance(values[0], str) and values[0][4:5] == "-":
                times = msgspec.convert(values, list[datetime.datetime])
                is_local = times[0].tzinfo is None
                spans = map(operator.sub, times, itertools.repeat(EPOCH if is_local else EPOCH_UTC))
                seconds = np.array(list(map(datetime.timedelta.total_seconds, spans)))
                return seconds, np.full(len(values), is_local)
            if self._notes["numbers"] == "unix":
                numbers = np.array(msgspec.convert(values, list[float], strict=False))
                units = np.searchsorted(names.UNIX_UNIT_BOUNDS, abs(numbers), side="right")
                return numbers / np.take(names.UNIX_UNITS, units), np.zeros(len(values), np.bool_)
        except (msgspec.ValidationError, TypeError, OverflowError):
            pass  # Not all of them are of that form.
        return None

    def _one_by_one(self, values: Sequence[object]) -> tuple[Floats, Bools]:
        seconds, is_local = zip(*map(self._read_one, values), strict=True)
        return np.array(seconds), np.array(is_local)

    def _read_one(self, value: object) -> tuple[float, bool]:
        found, form = number(value), self._notes["numbers"]
        if isinstance(value, bool):
            return _NO_TIME
        if found is not None and form == "unix":
            return names.unix_seconds(found), False
        if found is not None and form == "serial":
            milliseconds = (found - _SERIAL_EPOCH) * clock.DAY * 1e3  # As exact as they are.
            return (round(milliseconds) / 1e3, True) if math.isfinite(milliseconds) else _NO_TIME
        text = value if found is None else f"{found:.0f}"
        reading = parse(text) if isinstance(text, str) else None
        if reading is None:
            return _NO_TIME
        if reading.day_first == reading.month_first:
            return reading.day_first, reading.is_local
        order = self._given_order or self._notes["order"] or self._weigh(reading)
        if order is None:
            self.unclear = self.unclear or str(text)
            return _NO_TIME
        return reading.day_first if order == "day-first" else reading.month_first, reading.is_local

    def _weigh(self, reading: Reading) -> DateOrder | None:
        """The order, if only one is possible, or only one leads from the last date to the next."""
        notes, both = self._notes, [reading.day_first, reading.month_first]
        fits = [not math.isnan(each) for each in both]
        if all(fits) and reading.mark == ".":  # Nowhere is 1.6.2025 written for January.
            fits = [True, False]
        # Bare dates prove nothing: the first of each month reads as a run of days.
        elif all(fits) and notes["unclear"] and any(t % clock.DAY for t in both + notes["unclear"]):
            steps = map(operator.sub, both, notes["unclear"])
            fits = [0 < step <= _NEXT_DAYS for step in steps]
        if fits[0] != fits[1]:
            notes["order"] = "day-first" if fits[0] else "month-first"
        notes["unclear"] = [] if notes["order"] else both
        return notes["order"]

    def _from_local(self, seconds: Floats, is_local: Bools) -> Floats:
        """Of the hour that comes twice as summer time ends, take the one nearer the last time."""
        first = np.where(is_local, clock.from_local(seconds, self._zone), seconds)
        second = np.where(is_local, clock.from_local(seconds, self._zone, later=True), seconds)
        for at in np.flatnonzero(second > first).tolist():
            last = _last_known(first[:at], self._notes["last"])
            if last is not None and abs(second[at] - last) <= abs(first[at] - last):
                first[at] = second[at]
        return first


def _last_known(seconds: Floats, otherwise: float | None) -> float | None:
    return next((float(each) for each in reversed(seconds) if each == each), otherwise)
