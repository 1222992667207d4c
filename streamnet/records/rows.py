"""Gathers messages into the array that the model takes, and the fields that pass it by."""

import math

import msgspec
import numpy as np

from streamnet.arrays import Floats
from streamnet.records.columns import Columns
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.values import Cells, Record, as_in_json

_encode = msgspec.json.Encoder().encode


class Rows:
    """Consecutive records that share one set of features."""

    def __init__(self, choice: FieldChoice, capacity: int) -> None:
        self._choice = choice
        self._values = np.empty((capacity, len(choice.features)))
        self._fields: list[bytes] = []
        self.count = 0
        self.infinite = 0
        self.texts: list[tuple[str, object]] = []

    @property
    def values(self) -> Floats:
        return self._values[: self.count]

    @property
    def fields(self) -> bytes:
        """A line for each record: its `fields` object."""
        return b"".join(self._fields)

    def extend(self, columns: Columns, start: int, stop: int) -> None:
        """Add messages that have been read in bulk."""
        self._values[self.count : self.count + stop - start] = columns.values[start:stop]
        self._fields.append(columns.fields(start, stop))
        self.count += stop - start

    def add(self, record: Record) -> None:
        """Add any record."""
        columns, read = self._choice.columns, self._choice.missing.read
        row = [math.nan] * len(columns)
        passed = {}
        for name, value in record.items():
            if name not in columns:
                passed[name] = value
            elif (found := read(value)) is None:
                self.texts.append((name, value))
                if self._choice.may_be_text(name):
                    passed[name] = value
            elif math.isinf(found):
                self.infinite += 1
            else:
                row[columns[name]] = found
        self._values[self.count] = row
        self._fields.append(self._shown(passed, isinstance(record, Cells)) + b"\n")
        self.count += 1

    def _shown(self, passed: Record, are_cells: bool) -> bytes:
        if are_cells:
            passed = {name: as_in_json(cell) for name, cell in passed.items()}
        return _encode({n: value for n, value in sorted(passed.items()) if self._shows(n, value)})

    def _shows(self, name: str, value: object) -> bool:
        """A gap in a field that may yet be a feature is the same as the field's absence."""
        if not self._choice.is_undecided(name) or (isinstance(value, str) and value):
            return True
        found = self._choice.missing.read(value)
        return found is None or math.isfinite(found)
