"""Some consecutive records of a file."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from streamnet.records.errors import BadRecordError
from streamnet.records.fields.names import find
from streamnet.records.formats.json_records import to_record
from streamnet.records.values import Message, Record


@dataclass
class Batch:
    """Messages, the row number of the first, and how far into the file the reader has come."""

    messages: Sequence[Message]
    first_row: int
    bytes_read: int = 0

    @functools.cached_property
    def records(self) -> list[Record]:
        """Each message decoded; a bad one has no fields."""
        return [record_or_nothing(message) for message in self.messages]

    def column(self, name: str) -> list[Any]:
        """Each message's value of one field, or None. Case and spaces in `name` do not matter."""
        found = ((record, find(name, record)) for record in self.records)
        return [None if key is None else record[key] for record, key in found]


def record_or_nothing(message: Message) -> Record:
    try:
        return to_record(message)
    except BadRecordError:
        return {}
