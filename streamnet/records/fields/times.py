"""Gives each record its time: finds the field, reads it, and notes what cannot be read."""

import copy
import itertools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import UNSET

from streamnet.arrays import Floats
from streamnet.records.batch import record_or_nothing
from streamnet.records.fields import names, time_search
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.notes import SEARCH_RECORDS, SOURCE, TIME
from streamnet.records.fields.time_values import TimeValues
from streamnet.records.options import KAFKA_TIMESTAMP, NO_TIME
from streamnet.records.values import Cells, Message, Record, as_in_json


class TimeField:
    """The times of one batch. Its state is in the choice's notes, or in a copy unless `learn`.

    Attributes:
        bad: how many records had no usable value in the time field.
        example: what was wrong with the first.
    """

    def __init__(self, choice: FieldChoice, zone: str, learn: bool = True) -> None:
        settings = choice.notes["settings"]
        self._choice = choice
        self._notes = choice.notes["time"] if learn else copy.copy(choice.notes["time"])
        self._values = TimeValues(self._notes, zone, settings["date_order"])
        self._is_fixed = settings["time"] in ([NO_TIME], [KAFKA_TIMESTAMP])
        self.bad, self.example = 0, ""

    @property
    def fields(self) -> list[str]:
        """Where the time is read from."""
        return self._notes["fields"] or self._choice.spelt(self._choice.user.time, TIME)

    @property
    def is_searching(self) -> bool:
        """Whether `observe` must see every record."""
        return self._notes["search_left"] > 0 and not (self._notes["found"] or self._is_fixed)

    def observe(self, record: Record, has_news: bool) -> bool:
        """Look for the time in a record, and say whether it has now been found.

        `has_news` if the record changed the choice of fields, which renews the search.
        """
        notes, choice = self._notes, self._choice
        if has_news and not notes["found"]:
            notes["search_left"] = SEARCH_RECORDS
        if not self.is_searching:
            return False
        notes["search_left"] -= choice.notes["settled"]
        if (found := self._search(record)) is None or not (found.is_sure or not notes["fields"]):
            return False
        notes["fields"], notes["numbers"], notes["found"] = found
        if not found.is_sure and choice.user.time:
            notes["fields"] = []  # The user's field may yet come, in any spelling.
        for name in found.fields if found.is_sure else ():
            choice.reserve(name, TIME)
        return found.is_sure

    def _search(self, record: Record) -> time_search.Found | None:
        roles = self._choice.notes["passed"]
        if not (roles or self._choice.user.time):
            return None
        passed = {name: record[name] for name in record if roles.get(name, SOURCE) != SOURCE}
        if isinstance(record, Cells):
            passed = {name: as_in_json(cell) for name, cell in passed.items()}
        if given := self._choice.spelt(self._choice.user.time, TIME):
            return time_search.complete(given, passed)
        timestamps = [n for n in passed if roles[n] == names.TIMESTAMP or names.suggests_time(n)]
        return time_search.search(passed, timestamps)

    def look_ahead(self, messages: Sequence[Message]) -> None:
        """A file's later records can show the order of day and month, from the first one on."""
        records = map(record_or_nothing, messages)
        parts = ([record.get(name) for name in self.fields] for record in records)
        self._values.look_ahead(time_search.join(*each) if each[1:] else each[0] for each in parts)

    def read(self, passed: Mapping[str, Sequence[Any]], start: int, stop: int) -> Floats:
        """The times of some consecutive records, from the columns of their passed fields."""
        count, fields = stop - start, self.fields
        if not fields:
            return np.full(count, math.nan)
        columns = [passed[n][start:stop] if n in passed else [None] * count for n in fields]
        values = columns[0] if len(fields) == 1 else list(map(_joined, *columns))
        times = self._values.read(values)
        if bad := int(np.count_nonzero(is_bad := np.isnan(times))):
            self._note_bad(bad, self._why(next(itertools.compress(values, is_bad))))
        return times

    def accept(self, times: Floats) -> Floats:
        """Take times that come from outside the records."""
        self._values.remember(times)
        self._note_bad(int(np.count_nonzero(np.isnan(times))), "it has no value")
        return times

    def _note_bad(self, count: int, why: str) -> None:
        if count:
            self.bad, self.example = self.bad + count, self.example or why

    def _why(self, value: object) -> str:
        if value is None or value is UNSET or value == "":
            return "it has no value"
        if value == self._values.unclear:
            return f"{value!r} may have its day or its month first; say which with --date-order"
        return f"{reprlib.repr(value)} is not a time"


def _joined(date: object, time_of_day: object) -> str | None:
    return None if UNSET in (date, time_of_day) else time_search.join(date, time_of_day)
