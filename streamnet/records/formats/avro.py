"""Avro's binary encoding, read within a budget of values and a depth.

fastavro resolves the schema and converts logical types. Its own reader cannot be bounded: it
believes any count, and follows a recursive schema until the C stack overflows.
"""

import json
import struct
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import fastavro
import numpy as np
from fastavro.read import LOGICAL_READERS

from streamnet.records.formats import varints
from streamnet.records.formats.value_budget import most_values, too_deep, too_many_values
from streamnet.records.limits import MAX_NESTING

_LONGEST_DECIMAL = 256  # Bytes. Converting one takes time by the square of its length.
_TIME_UNITS = {"date": "D", "timestamp-millis": "ms", "timestamp-micros": "us"}


class _Cursor:
    """One payload, and how much of it and of its budget is left."""

    __slots__ = ("at", "data", "depth", "values_left")

    def __init__(self, data: bytes, values_left: int) -> None:
        self.data, self.values_left = data, values_left
        self.at = self.depth = 0

    def integer(self) -> int:
        value, self.at = varints.zigzag(self.data, self.at)
        return value

    def index(self) -> int:
        value, self.at = varints.unsigned(self.data, self.at)
        if value & 1:
            raise ValueError("an index or a length is negative")
        return value >> 1

    def take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if not start <= self.at <= len(self.data):
            raise ValueError("the payload is cut short")
        return self.data[start : self.at]

    def descend(self, values: int) -> None:
        """Go into a record or a block of so many values. The caller lowers `depth` again."""
        self.values_left -= values
        self.depth += 1
        if self.values_left < 0:
            raise too_many_values()
        if self.depth > MAX_NESTING:
            raise too_deep()

    def items(self) -> Iterator[int]:
        """A step for each item of an array or a map. They come in blocks, each with a count."""
        while count := self.integer():
            if count < 0:
                self.integer()  # The block's size in bytes, for readers that skip it.
            self.descend(abs(count))
            yield from range(abs(count))
            self.depth -= 1


_Read = Callable[[_Cursor], Any]


def _floating(form: struct.Struct) -> _Read:
    size, unpack_from = form.size, form.unpack_from

    def read(cursor: _Cursor) -> Any:
        cursor.at += size
        return unpack_from(cursor.data, cursor.at - size)[0]

    return read


_PRIMITIVES: dict[str, _Read] = {
    "null": lambda _: None,
    "boolean": lambda cursor: cursor.take(1) != b"\0",
    "int": _Cursor.integer,
    "long": _Cursor.integer,
    "float": _floating(struct.Struct("<f")),
    "double": _floating(struct.Struct("<d")),
    "bytes": lambda cursor: cursor.take(cursor.index()),
    "string": lambda cursor: cursor.take(cursor.index()).decode(),
}


class AvroReader:
    """Reads the payloads of one schema. `references` has the most basic first."""

    def __init__(self, text: str, references: Mapping[str, str]) -> None:
        named: dict[str, Any] = {}
        # Defaults are for reading with another schema, and registries accept ill-typed ones.
        *_, schema = [
            fastavro.parse_schema(json.loads(each), named, _ignore_default_error=True)
            for each in (*references.values(), text)
        ]
        self._declared = sum(len(each.get("fields", ())) for each in named.values())
        self._named: dict[str, _Read] = {}
        for name, each in named.items():
            self._named[name] = self._compile(each)
        self._read = self._compile(schema)

    def __call__(self, payload: bytes) -> Any:
        cursor = _Cursor(payload, most_values(payload, self._declared))
        value = self._read(cursor)
        if cursor.at != len(payload):
            raise ValueError("bytes are left over")
        return value

    def _compile(self, schema: Any) -> _Read:
        if isinstance(schema, list):
            branches = [self._compile(branch) for branch in schema]
            return lambda cursor: branches[cursor.index()](cursor)
        if isinstance(schema, str):  # A name is looked up late, since a type may hold itself.
            return _PRIMITIVES.get(schema) or (lambda cursor: self._named[schema](cursor))
        read = self._compile_type(schema)
        if convert := LOGICAL_READERS.get(f"{schema['type']}-{schema.get('logicalType')}"):
            return lambda cursor: _logical(read(cursor), schema, convert)
        return read

    def _compile_type(self, schema: dict[str, Any]) -> _Read:
        match schema["type"]:
            case "record" | "error":
                return _record([(f["name"], self._compile(f["type"])) for f in schema["fields"]])
            case "array":
                item = self._compile(schema["items"])
                return lambda cursor: [item(cursor) for _ in cursor.items()]
            case "map":
                key, value = _PRIMITIVES["string"], self._compile(schema["values"])
                return lambda cursor: {key(cursor): value(cursor) for _ in cursor.items()}
            case "enum":
                return lambda cursor: schema["symbols"][cursor.index()]
            case "fixed":
                return lambda cursor: cursor.take(schema["size"])
        return self._compile(schema["type"])


def _record(fields: list[tuple[str, _Read]]) -> _Read:
    def read(cursor: _Cursor) -> dict[str, Any]:
        cursor.descend(len(fields))
        record = {name: read_field(cursor) for name, read_field in fields}
        cursor.depth -= 1
        return record

    return read


def _logical(value: Any, schema: dict[str, Any], convert: Callable[..., Any]) -> Any:
    """A value that Python's type cannot hold is still valid Avro, so it costs no record."""
    if isinstance(value, bytes) and len(value) > _LONGEST_DECIMAL:
        return value
    try:
        return convert(value, schema, None)
    except (ArithmeticError, ValueError):
        # A time such as "never" stays text like the field's others, or it would be a feature.
        unit: Any = _TIME_UNITS.get(schema["logicalType"].removeprefix("local-"))
        if unit is None:
            return value
        in_utc = schema["logicalType"].startswith("timestamp")
        time = np.datetime64(value, unit)
        return None if np.isnat(time) else f"{time}{'Z' if in_utc else ''}"
