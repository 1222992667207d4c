"""Reads many messages at once into columns, with a msgspec Struct made for the settled fields.

It reads only what it is sure of: objects whose fields all keep their role and have ordinary values.
Any other message is left to the general path, which this one must always agree with.
"""

import functools
import math
import operator
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET, Struct

from streamnet.arrays import Floats
from streamnet.records.errors import BadRecordError
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.notes import BLANK, TEXT
from streamnet.records.formats.json_records import parse_json, to_record
from streamnet.records.limits import MAX_NESTING, MAX_RECORD_BYTES
from streamnet.records.values import Cells, Message, MissingValues, as_in_json, number

_SAMPLE = 8  # Messages that show how the others are nested.
_FEW_PASSED = 32  # Beyond this, a column is made only for those that the sample has.
_FEATURE = "feature"
# What a field may hold without changing its role.
_TYPES: dict[str, Any] = {_FEATURE: float | str | bool | None, TEXT: str | None, BLANK: None}
_ANY_SCALAR = int | float | str | bool | None
_UNFIT_NAME = re.compile(r'["\\\x00-\x1f]|^schema(\.|$)')  # For msgspec; Connect's envelope.
_EMPTY_OBJECT = re.compile(rb"\{\s*\}")
_MAY_BE_NUMBER = re.compile(r"[\s\d.eE+−-]*|\s*(true|false)\s*", re.IGNORECASE)
_encode_lines = msgspec.json.Encoder().encode_lines


class Columns(NamedTuple):
    """Some messages by field.

    Attributes:
        values: (n, d) the features, with NaN for gaps.
        passed: the other fields' values by sorted name, with `msgspec.UNSET` where one is absent.
        unread: the places of the messages that are left to the general path, in order.
    """

    values: Floats
    passed: dict[str, list[Any]]
    unread: list[int]

    def fields(self, start: int, stop: int) -> bytes:
        """A line for each of these messages: its `fields` object."""
        if not self.passed:
            return b"{}\n" * (stop - start)
        columns = [column[start:stop] for column in self.passed.values()]
        return _encode_lines(map(_fields_struct(tuple(self.passed)), *columns))


class _Layout(NamedTuple):
    """One level of nesting: its Struct, and for each member a dotted name or the next level."""

    struct: type[Struct]
    members: tuple[Any, ...]


def read_columns(messages: Sequence[Message], choice: FieldChoice) -> Columns:
    """Read at least one message, all of them JSON or all decoded."""
    roles = _roles(messages, choice)
    is_decoded = isinstance(messages[0], dict)
    is_flat = is_decoded or "." not in "".join(roles)
    parents = frozenset(() if is_flat else _parents(messages))
    layout = _layout(tuple(roles.items()), parents)
    if is_decoded:
        structs, unread = _decode(messages, _converter(layout, choice), layout)
    else:
        structs, unread = _decode(messages, _decoder(layout.struct), layout)
        unread.update(_beyond_structs(messages, bool(parents)))
    values, passed = np.full((len(messages), len(choice.features)), math.nan), {}
    for name, column in _by_name(structs, layout):
        if roles[name] == _FEATURE:
            values[:, choice.columns[name]] = _numbers(column, choice.missing)
        elif roles[name] != BLANK:
            passed[name] = column
            unread.update(_numeric_texts(column) if roles[name] == TEXT else ())
    for code in choice.missing.codes:
        values[values == code] = math.nan
    if (infinite := np.isinf(values)).any():
        unread.update(np.flatnonzero(infinite.any(axis=1)).tolist())
    return Columns(values, dict(sorted(passed.items())), sorted(unread))


def _sample(messages: Sequence[Message], read: Callable[[Any], Any]) -> Iterator[Any]:
    for message in messages[:: len(messages) // _SAMPLE + 1]:
        try:
            yield read(message)
        except BadRecordError:
            continue


def _roles(messages: Sequence[Message], choice: FieldChoice) -> dict[str, str]:
    passed = choice.notes["passed"]
    if len(passed) > _FEW_PASSED:
        used = {name for record in _sample(messages, to_record) for name in record}
        passed = {name: role for name, role in passed.items() if name in used}
    return passed | dict.fromkeys(choice.features, _FEATURE)


def _parents(messages: Sequence[Message]) -> Iterator[str]:
    """The dotted names, each with its closing dot, of the objects within the sample."""

    def within(value: Any, prefix: str) -> Iterator[str]:
        if isinstance(value, dict) and prefix.count(".") < MAX_NESTING:
            yield prefix
            for key, member in value.items():
                yield from within(member, f"{prefix}{key}.")

    for value in _sample(messages, lambda each: isinstance(each, bytes) and parse_json(each)):
        yield from filter(None, within(value, ""))


@functools.lru_cache(maxsize=64)
def _layout(
    roles: tuple[tuple[str, str], ...], parents: frozenset[str], prefix: str = ""
) -> _Layout:
    """The Struct for the fields below `prefix`. Cached, so that many models share one."""
    members: dict[str, tuple[Any, Any, Any]] = {}  # By key: a name or layout, a type, a default.
    groups: dict[str, list[tuple[str, str]]] = {}
    for name, role in roles:
        if _UNFIT_NAME.search(name):
            continue
        dots = (at for at in range(len(prefix), len(name)) if name[at] == ".")
        if parent := next((name[: at + 1] for at in dots if name[: at + 1] in parents), None):
            groups.setdefault(parent, []).append((name, role))
        else:
            default = math.nan if role == _FEATURE else UNSET
            members[name[len(prefix) :]] = name, _TYPES.get(role, _ANY_SCALAR), default
    for parent, group in groups.items():
        inner = _layout(tuple(group), parents, parent)
        members[parent[len(prefix) : -1]] = inner, inner.struct, inner.struct()
    made = _struct({key: member[1:] for key, member in members.items()})
    return _Layout(made, tuple(member[0] for member in members.values()))


@functools.lru_cache(maxsize=64)
def _fields_struct(names: tuple[str, ...]) -> type[Struct]:
    return _struct(dict.fromkeys(names, (Any, UNSET)))


def _struct(members: dict[str, tuple[Any, Any]]) -> type[Struct]:
    """A Struct with these keys, each with its type and default."""
    keys = {f"m{at}": key for at, key in enumerate(members)}
    fields = [(attribute, *members[key]) for attribute, key in keys.items()]
    return msgspec.defstruct(
        "Record", fields, rename=keys, forbid_unknown_fields=True, frozen=True, gc=False
    )


@functools.lru_cache(maxsize=64)
def _decoder(made: type[Struct]) -> Callable[[Any], Struct]:
    return msgspec.json.Decoder(made).decode


def _converter(layout: _Layout, choice: FieldChoice) -> Callable[[Any], Struct]:
    def convert(message: Any) -> Struct:
        if isinstance(message, Cells):
            passed = message.keys() - choice.columns.keys()
            message = message | {name: as_in_json(message[name]) for name in passed}
        return msgspec.convert(message, layout.struct)

    return convert


def _decode(
    messages: Sequence[Message], decode: Callable[[Any], Struct], layout: _Layout
) -> tuple[list[Struct], set[int]]:
    """Each message's Struct, and the places of those for which an empty one stands in."""
    structs: list[Struct] = []
    failed, rest = set(), iter(messages)
    while len(structs) < len(messages):
        try:
            structs.extend(map(decode, rest))  # What came before an error stays in the list.
        except (msgspec.MsgspecError, TypeError, ValueError):
            failed.add(len(structs))
            structs.append(layout.struct())
    return structs, failed


def _beyond_structs(messages: Sequence[Any], is_nested: bool) -> list[int]:
    """Messages that are too large, or have an empty object, which is a field of its own."""

    def is_suspect(text: bytes) -> bool:
        return len(text) > MAX_RECORD_BYTES or (is_nested and bool(_EMPTY_OBJECT.search(text)))

    try:
        if not is_suspect(b"".join(messages)):
            return []
    except TypeError:
        pass  # Some are tombstones.
    return [at for at, each in enumerate(messages) if isinstance(each, bytes) and is_suspect(each)]


def _by_name(structs: list[Struct], layout: _Layout) -> Iterator[tuple[str, list[Any]]]:
    cells: list[Any] = functools.reduce(operator.iadd, map(msgspec.structs.astuple, structs), [])
    for at, member in enumerate(layout.members):
        column = cells[at :: len(layout.members)]
        if isinstance(member, _Layout):
            yield from _by_name(column, member)
        else:
            yield member, column


def _numbers(column: list[Any], missing: MissingValues) -> Floats:
    """A feature's values, in the quickest way that they allow. Text becomes infinite."""
    try:
        return np.frombuffer(struct.Struct(f"{len(column)}d").pack(*column))
    except struct.error:
        pass
    try:
        return np.array(msgspec.convert(column, list[float | None], strict=False), np.float64)
    except msgspec.ValidationError:
        return np.array([math.inf if each is None else each for each in map(missing.read, column)])


def _numeric_texts(column: list[Any]) -> list[int]:
    """Where a field of text may have a number, which could yet make it a feature."""
    texts = set(column) - {None, UNSET, ""}
    suspects = {
        each for each in filter(_MAY_BE_NUMBER.fullmatch, texts) if number(each) is not None
    }
    return [at for at, text in enumerate(column) if text in suspects] if suspects else []
