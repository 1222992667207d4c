"""What a format is. Its messages hold either whole records, or readings that must be joined."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.json_files import json_lines
from streamnet.records.formats.json_records import flatten, parse_json, too_large, unwrap
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.stretches import Stretch
from streamnet.records.values import Message, Record

PART_ERRORS = (BadRecordError, msgspec.ValidationError, OverflowError, RecursionError)
_LINE_END = re.compile(rb"[\r\n]")
_MOST_TRIED_LINES = 20
_MOST_BAD_PARTS = 1_000  # Then the rest of the message is not worth the time.


class Sample:
    """A message, as formats look at it to tell whether it is theirs.

    Attributes:
        data: its bytes; empty if it came decoded.
    """

    def __init__(self, message: Message) -> None:
        self._message = message
        self.data = message if isinstance(message, bytes) else b""

    @functools.cached_property
    def lines(self) -> list[bytes]:
        """The first few, but for blank ones and comments."""
        lines = map(bytes.strip, _LINE_END.split(self.data, 50 * _MOST_TRIED_LINES))
        return [line for line in lines if line and line[0] != ord("#")][:_MOST_TRIED_LINES]

    @functools.cached_property
    def json(self) -> Any:
        """Its value, or that of its first line; None if it is not JSON."""
        if isinstance(self._message, dict):
            return self._message
        for text in (self.data, *self.lines[:1]):
            with contextlib.suppress(BadRecordError):
                return unwrap(parse_json(text))
        return None

    @property
    def fields(self) -> Record:
        """`first`, as a plain record would have it."""
        try:
            return flatten(self.first)
        except BadRecordError:
            return {}

    @property
    def first(self) -> dict[str, Any]:
        """The object that it is, or that its array starts with; empty if there is none."""
        value = self.json[0] if isinstance(self.json, list) and self.json else self.json
        return value if isinstance(value, dict) else {}


class Format:
    """
    Attributes:
        name: what --input-format calls it.
        title: what the log calls it.
    """

    name: str
    title: str

    def recognises(self, sample: Sample) -> bool:
        raise NotImplementedError

    def recognises_file(self, start: Sample) -> bool:
        """`start` is some of a file, which may end in the middle of a message."""
        return self.recognises(start)

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        """A file's messages, in blocks; None to read the file as JSON or as a table.

        `head` is the start of the file, and also the start of `chunks`.
        """
        return None


class RecordFormat(Format):
    """Each message holds whole records.

    Attributes:
        within: only the fields within this one can be features. The rest is an envelope.
    """

    within = ""

    def records(self, message: Message) -> Sequence[Message]:
        return (message,)

    def all_records(
        self, messages: Sequence[Message]
    ) -> tuple[Sequence[Message], list[int] | None]:
        """The records, and the place of each one's message unless each message has one."""
        held = list(map(self.records, messages))
        records = list(itertools.chain.from_iterable(held))
        if len(records) == len(messages):
            return records, None
        return records, [place for place, own in enumerate(held) for _ in own]


class ReadingsFormat(Format):
    """Each message holds readings: numbers, each with a name, tags and a time."""

    def is_named_by(self, by: Sequence[str], fields: Record) -> bool:
        """Whether --by takes for a source what this format would take for the metric."""
        return False

    def read(self, stretch: Stretch, out: Collector) -> None:
        """Add the readings to `out`, and refuse there what is bad."""
        for index, message in enumerate(stretch.messages):
            out.begin(index)
            start = out.mark()
            try:
                self.read_message(checked(message), out)
            except BadRecordError as error:
                out.refuse(error, back_to=start)

    def read_message(self, message: bytes | dict[str, Any], out: Collector) -> None:
        """Raises BadRecordError if none of it can be used."""
        raise NotImplementedError

    def read_parts(self, parts: Sequence[Any], out: Collector) -> None:
        """Read each of a message's lines or items, and refuse only those that are bad."""
        for number, part in enumerate(parts, start=1):
            start = out.mark()
            try:
                self.read_part(part, out)
            except PART_ERRORS as error:
                where = f"{'line' if isinstance(part, bytes) else 'item'} {number}"
                if len(parts) == 1:
                    raise self._as_refusal(error) from None
                self.refuse_part(error, where, part, start, out)

    def refuse_part(
        self, error: Exception, where: str, part: Any, start: int, out: Collector
    ) -> None:
        """Take back a bad part's readings, which began at `start`; or give up on the message."""
        refusal = self._as_refusal(error)
        if out.is_full or out.refused > _MOST_BAD_PARTS:
            raise refusal from None
        try:
            text = part if isinstance(part, bytes) else msgspec.json.encode(part)
        except RecursionError:
            text = b""
        out.refuse(BadRecordError(refusal.kind, f"{where}: {refusal}"), text, start)

    def _as_refusal(self, error: Exception) -> BadRecordError:
        return error if isinstance(error, BadRecordError) else self.malformed(error)

    def read_part(self, part: Any, out: Collector) -> None:
        raise NotImplementedError

    def malformed(self, why: object) -> BadRecordError:
        return BadRecordError("malformed", f"not {self.title}: {why}")


class JsonReadings(ReadingsFormat):
    """A message is one JSON item, an array of them, or one on each line."""

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        """With an array on each line, the line is the message, as it was in the topic."""
        lines = Sample(head).lines
        is_lines = len(lines) > 1 and lines[0].startswith(b"[") and _is_whole(lines[0])
        return json_lines(chunks) if is_lines else None

    def read_message(self, message: bytes | dict[str, Any], out: Collector) -> None:
        try:
            value = message if isinstance(message, dict) else unwrap(parse_json(message))
        except BadRecordError:
            assert isinstance(message, bytes)
            lines = message.strip().split(b"\n")
            if len(lines) == 1 or not any(map(_is_whole, lines)):
                raise
            self.read_parts(lines, out)
        else:
            self.read_parts(self.items(value), out)

    def items(self, value: Any) -> list[Any]:
        """The parts of a message that can be bad one by one."""
        return value if isinstance(value, list) else [value]

    def read_part(self, part: Any, out: Collector) -> None:
        if not isinstance(part, bytes):
            self.read_item(part, out)
        elif part.strip():
            for item in self.items(unwrap(parse_json(part))):
                self.read_item(item, out)

    def read_item(self, item: Any, out: Collector) -> None:
        """Raises one of PART_ERRORS."""
        raise NotImplementedError


def _is_whole(line: bytes) -> bool:
    return line[:1] + line.rstrip()[-1:] in (b"{}", b"[]")


def checked(message: Message) -> bytes | dict[str, Any]:
    """The message, unless it is known to be bad, a tombstone or too large."""
    if isinstance(message, BadRecordError):
        raise message.with_traceback(None)
    if message is None:
        raise BadRecordError("tombstone", "the message has no value (a tombstone)")
    if isinstance(message, bytes) and len(message) > MAX_RECORD_BYTES:
        raise too_large()
    return message


def as_bytes(message: Message) -> bytes:
    if isinstance(data := checked(message), dict):
        raise BadRecordError("malformed", "a table's row, which only --input-format long can read")
    return data
