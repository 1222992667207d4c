"""Gathers messages into the array that the model takes, and the fields that pass it by."""

import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, cast

import msgspec
import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.records.fields.choice import BLANK, TEXT, FieldChoice
from streamnet.records.formats import scanner
from streamnet.records.results.kernels import Bytes
from streamnet.records.values import Cells, Message, Record, as_in_json

_encode = msgspec.json.Encoder().encode
_ROLES = {TEXT: scanner.PASS_TEXT, BLANK: scanner.SKIP_NULL}


class NameTable(NamedTuple):
    """The settled fields, in the form that `scanner.scan` takes."""

    names: Bytes
    slots: Ints
    codes: Floats


def name_table(choice: FieldChoice) -> NameTable:
    passed = choice.notes["passed"]
    roles = {name: _ROLES.get(role, scanner.PASS_ALL) for name, role in passed.items()}
    return _name_table(frozenset((roles | choice.columns).items()), choice.missing.codes)


@functools.lru_cache(maxsize=64)
def _name_table(roles: frozenset[tuple[str, int]], codes: frozenset[float]) -> NameTable:
    """Cached, so that the models of many keys share one."""
    slots = np.full((4 << len(roles).bit_length(), 3), -1)
    names = bytearray()
    for name, role in roles:
        if name.partition(".")[0] == "schema":  # It may be Kafka Connect's envelope.
            continue
        slot, encoded = 0, name.encode()
        for byte in encoded:
            slot = (slot * scanner.HASH_FACTOR + byte) & scanner.HASH_MASK
        while slots[slot % len(slots), scanner.NAME_START] >= 0:
            slot += 1
        slots[slot % len(slots)] = len(names), len(names) + len(encoded), role
        names += encoded
    return NameTable(np.frombuffer(bytes(names), np.uint8), slots, np.array(sorted(codes)))


class JoinedMessages:
    """The messages from some point of a batch on, as the scanner reads them."""

    def __init__(self, messages: Sequence[Message], features: Collection[str] = ()) -> None:
        """A table's rows are turned into JSON, in which `features` may stay strings."""
        if isinstance(messages[0], Cells):
            messages = [_as_json(each, features) for each in messages]
        text = _join(messages) or _join([each if _join([each]) else b"" for each in messages])
        self.text = np.frombuffer(text, np.uint8)
        self.at = 0
        self.scratch = np.empty(2 * len(text), np.uint8)  # Dotted names outgrow nested ones.


def _as_json(message: Message, features: Collection[str]) -> Message:
    if not isinstance(message, Cells):
        return message
    typed = {name: as_in_json(message[name]) for name in message.keys() - features}
    return _encode(message | typed)


def _join(messages: Sequence[Message]) -> bytes:
    """Empty unless all messages are UTF-8 without zero bytes."""
    try:
        text = b"\0".join(cast(Sequence[bytes], messages)) + b"\0"
        if not text.isascii():
            text.decode()
    except (TypeError, UnicodeError):
        return b""
    return text if text.count(0) == len(messages) else b""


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
        """A line for each record: the members of its `fields` object."""
        return b"".join(self._fields)

    def scan(self, joined: JoinedMessages, table: NameTable) -> int:
        """Add messages while they are plain, skip the one that is not, and count those added."""
        free = self._values[self.count :]
        count, size, joined.at = scanner.scan(joined.text, joined.at, *table, free, joined.scratch)
        self._fields.append(joined.scratch[:size].tobytes())
        self.count += count
        return count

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
        self._fields.append(self._members(passed, isinstance(record, Cells)) + b"\n")
        self.count += 1

    def _members(self, passed: Record, are_cells: bool) -> bytes:
        if are_cells:
            passed = {name: as_in_json(cell) for name, cell in passed.items()}
        return _encode({n: value for n, value in passed.items() if self._shows(n, value)})[1:-1]

    def _shows(self, name: str, value: object) -> bool:
        """A gap in a field that may yet be a feature is the same as the field's absence."""
        if not self._choice.is_undecided(name) or (isinstance(value, str) and value):
            return True
        found = self._choice.missing.read(value)
        return found is None or math.isfinite(found)
