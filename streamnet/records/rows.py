"""Gathers records into the array that the model takes, and the fields that pass it by."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from streamnet.arrays import Floats
from streamnet.records.columns import Columns
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.sources import Keys
from streamnet.records.values import Cells, Record, as_in_json

_encode = msgspec.json.Encoder().encode


class Block(NamedTuple):
    """Consecutive records that share one set of features, ready for the model.

    Attributes:
        values: (n, d) with NaN for gaps.
        times: (n,) Unix seconds, with NaN for none.
        keys: each record's source; None if the stream is one source.
        fields: a line for each record: its `fields` object, as JSON.
    """

    features: tuple[str, ...]
    values: Floats
    times: Floats
    keys: Keys | None
    fields: bytes


class Rows:
    """The features and passed fields of consecutive records, while the features stay the same."""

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

    def add(self, record: Record) -> Record:
        """Add any record, and return the fields that it passes through."""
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
        if isinstance(record, Cells):
            passed = {name: as_in_json(cell) for name, cell in passed.items()}
        shown = {name: passed[name] for name in sorted(passed) if self._shows(name, passed[name])}
        self._values[self.count] = row
        self._fields.append(_encode(shown) + b"\n")
        self.count += 1
        return passed

    def _shows(self, name: str, value: object) -> bool:
        """A gap in a field that may yet be a feature is the same as the field's absence."""
        if not self._choice.is_undecided(name) or (isinstance(value, str) and value):
            return True
        found = self._choice.missing.read(value)
        return found is None or math.isfinite(found)
