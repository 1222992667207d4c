"""Counts what a Protobuf payload would decode to, before anything is built.

An empty message takes two bytes on the wire, and in memory as much as all its fields.
"""

from collections.abc import Callable
from typing import Any

from streamnet.records.formats import varints
from streamnet.records.formats.value_budget import too_deep, too_many_values
from streamnet.records.limits import MAX_NESTING

_VARINT, _FIXED64, _SIZED, _GROUP_START, _GROUP_END, _FIXED32 = range(6)  # The wire types.
_FIXED_SIZES = {_FIXED64: 8, _FIXED32: 4}
_DEEPEST = 3 * MAX_NESTING  # A `Struct` takes three messages for each level of its JSON.
_ANY, _ANY_TYPE, _ANY_VALUE = "google.protobuf.Any", 1, 2
_COPIED_BYTES_PER_VALUE = 256  # An `Any` is copied once more for each that holds it.
_CONTINUING_BYTES = bytes(range(0x80, 0x100))


def check_cost(payload: bytes, kind: Any, find_type: Callable[[str], Any], budget: int) -> None:
    """Raises BadRecordError if a message of the type `kind` is too deep or over its budget."""
    _Count(find_type, budget).message(memoryview(payload), 0, kind, {}, depth=1)


class _Count:
    def __init__(self, find_type: Callable[[str], Any], budget: int) -> None:
        self._find_type, self._left = find_type, budget

    def message(self, data: memoryview, at: int, kind: Any, met: dict[int, Any], depth: int) -> int:
        """Count to the end of the data or the group, and say where that is.

        A message may come in several pieces, which are merged. `met` lasts from one to the next.
        """
        if depth > _DEEPEST:
            raise too_deep()
        fields = kind.fields_by_number if kind else {}
        is_any = kind is not None and kind.full_name == _ANY
        self._spend(len(fields))
        unpaid = len(fields)  # Those that are on the wire should not count twice.
        while at < len(data):
            tag, at = varints.unsigned(data, at)
            number, wire_type = divmod(tag, 8)
            if (unpaid := unpaid - 1) < 0:
                self._spend(1)
            if wire_type == _VARINT:
                at = varints.unsigned(data, at)[1]
            elif wire_type == _GROUP_END:
                break
            elif wire_type == _GROUP_START:
                field = fields.get(number) or _extension(kind, number)
                at = self._nested(data, at, field, met, depth)
            elif wire_type == _SIZED:
                size, start = varints.unsigned(data, at)
                at = start + size
                if is_any:
                    met[number] = data[start:at]
                elif field := fields.get(number) or _extension(kind, number):
                    self._sized(data[start:at], field, met, depth)
            else:
                at += _FIXED_SIZES[wire_type]
        if is_any:
            self._content(met, depth)
        return at

    def _sized(self, data: memoryview, field: Any, met: dict[int, Any], depth: int) -> None:
        if field.message_type:
            self._nested(data, 0, field, met, depth)
        elif field.type not in (field.TYPE_STRING, field.TYPE_BYTES):
            self._spend(_packed_count(data, field))

    def _nested(
        self, data: memoryview, at: int, field: Any, met: dict[int, Any], depth: int
    ) -> int:
        if field is None or field.message_type is None:
            return self.message(data, at, None, {}, depth + 1)
        own = {} if field.is_repeated else met.setdefault(field.number, {})
        return self.message(data, at, field.message_type, own, depth + 1)

    def _content(self, met: dict[int, Any], depth: int) -> None:
        url, value = bytes(met.get(_ANY_TYPE, b"")), met.get(_ANY_VALUE, memoryview(b""))
        self._spend((len(url) + len(value)) // _COPIED_BYTES_PER_VALUE)
        self.message(value, 0, self._find_type(url.decode().rpartition("/")[2]), {}, depth + 1)

    def _spend(self, values: int) -> None:
        self._left -= values
        if self._left < 0:
            raise too_many_values()


def _extension(kind: Any, number: int) -> Any:
    if kind is None or not kind.extension_ranges:
        return None
    try:
        return kind.file.pool.FindExtensionByNumber(kind, number)
    except KeyError:
        return None


def _packed_count(data: memoryview, field: Any) -> int:
    if field.type in (field.TYPE_DOUBLE, field.TYPE_FIXED64, field.TYPE_SFIXED64):
        return len(data) // _FIXED_SIZES[_FIXED64]
    if field.type in (field.TYPE_FLOAT, field.TYPE_FIXED32, field.TYPE_SFIXED32):
        return len(data) // _FIXED_SIZES[_FIXED32]
    return len(bytes(data).translate(None, _CONTINUING_BYTES))
