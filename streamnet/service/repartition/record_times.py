"""The times by which whole records are merged. The models read them again for themselves."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from streamnet.records.fields import names, time_search
from streamnet.records.fields.notes import new_time_notes
from streamnet.records.fields.time_values import TimeValues
from streamnet.records.options import KAFKA_TIMESTAMP, NO_TIME
from streamnet.records.values import Record


class RecordTimes:
    """`settings` has the field options by name."""

    def __init__(self, settings: Mapping[str, Any], zone: str) -> None:
        self._given: list[str] = settings["time"]
        self._notes = new_time_notes()
        self._values = TimeValues(self._notes, zone, settings["date_order"])

    def read(self, records: Sequence[Record], timestamps: Sequence[int]) -> list[float]:
        """In seconds. Records that have no time field take their messages' timestamps."""
        if records and not self._notes["fields"]:
            self._search(records[0])
        if not (records and (fields := self._notes["fields"])):
            return [stamp / 1e3 if stamp >= 0 else math.nan for stamp in timestamps]
        columns = [[record.get(name) for record in records] for name in fields]
        values = columns[0] if len(fields) == 1 else list(map(time_search.join, *columns))
        return list(self._values.read(values).tolist())

    def _search(self, record: Record) -> None:
        found: time_search.Found | None
        if self._given in ([NO_TIME], [KAFKA_TIMESTAMP]):
            return
        if self._given:
            found = time_search.complete([names.find(n, record) or n for n in self._given], record)
        else:
            found = time_search.search(record, list(filter(names.suggests_time, record)))
        if found and found.is_sure:
            self._notes["fields"], self._notes["numbers"], self._notes["found"] = found
