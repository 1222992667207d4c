"""Named values of any size in a compacted topic.

A value is cut into pieces. The last travels in the *head* message, whose key is the name; the
others go first, as *parts*, under keys that carry the version's stamp. A head therefore replaces
a value in one step, and a writer that dies half-way leaves the old version whole.
"""

import re
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from streamnet.errors import ModelFileError
from streamnet.service.clients.interface import Receipt

VERSION = 1
_MAGIC = b"SNST"
_HEAD = struct.Struct(">4sH8sIIq")
_CHECKSUM = struct.Struct(">I")
_PART_KEY = re.compile(rb"part/[0-9a-f]{16}/\d+/")


class DamagedError(ModelFileError):
    """A stored value is not as it was written, so no version of streamnet could use it."""


class Head(NamedTuple):
    """What a head message says of its value.

    Attributes:
        stamp: eight bytes that tell this version's parts from those of others.
        parts: how many messages went before the head.
        era: with `offset`, how far into the input the value reaches.
    """

    stamp: bytes
    parts: int
    era: int
    offset: int

    def part_keys(self, name: bytes) -> list[bytes]:
        stamp = self.stamp.hex().encode()
        return [b"part/%b/%d/%b" % (stamp, index, name) for index in range(self.parts)]


def split(
    name: bytes, data: bytes, size: int, stamp: bytes, era: int = 0, offset: int = 0
) -> tuple[Head, list[tuple[bytes, bytes]]]:
    """The messages for a value, in the order to write them, in pieces of at most `size` bytes."""
    *parts, last = [data[start : start + size] for start in range(0, max(1, len(data)), size)]
    head = Head(stamp, len(parts), era, offset)
    fields = _HEAD.pack(_MAGIC, VERSION, *head)
    checksum = _CHECKSUM.pack(zlib.crc32(data, zlib.crc32(fields)))
    return head, [*zip(head.part_keys(name), parts, strict=True), (name, fields + checksum + last)]


def is_part(key: bytes) -> bool:
    return _PART_KEY.match(key) is not None


def read_head(value: bytes) -> Head:
    if len(value) < _HEAD.size + _CHECKSUM.size or not value.startswith(_MAGIC):
        raise DamagedError("it is damaged, or was not written by streamnet")
    _, version, *fields = _HEAD.unpack_from(value)
    if version > VERSION:
        raise ModelFileError(
            f"it is newer than this streamnet (format {version}; this one reads up to {VERSION})"
        )
    head = Head(*fields)
    if head.parts > 2**20:
        raise DamagedError("it is damaged: its count of parts is impossible")
    return head


def join(name: bytes, head_value: bytes, parts: Mapping[bytes, bytes]) -> bytes:
    """The value that a head message completes."""
    keys = read_head(head_value).part_keys(name)
    if not all(key in parts for key in keys):
        raise DamagedError("it is damaged: a part is missing")
    data = b"".join([*(parts[key] for key in keys), head_value[_HEAD.size + _CHECKSUM.size :]])
    (checksum,) = _CHECKSUM.unpack_from(head_value, _HEAD.size)
    if zlib.crc32(data, zlib.crc32(head_value[: _HEAD.size])) != checksum:
        raise DamagedError("it is damaged: its checksum does not match")
    return data


@dataclass(slots=True)
class Entry:
    """Where a value lies: `first` has the offset of its first message."""

    head: Head
    first: Receipt


class Scan:
    """Finds the latest version of each value in a partition, keeping only offsets."""

    def __init__(self) -> None:
        self._heads: dict[bytes, Entry] = {}
        self._parts: dict[bytes, int] = {}
        self._unreadable: dict[bytes, ModelFileError] = {}

    def observe(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        key = key or b""
        for table in (self._heads, self._parts, self._unreadable):
            table.pop(key, None)
        if value is None:
            return
        if is_part(key):
            self._parts[key] = offset
            return
        try:
            self._heads[key] = Entry(read_head(value), Receipt(offset))
        except ModelFileError as error:
            self._unreadable[key] = error  # A later message may still replace it.

    def finish(self) -> tuple[dict[bytes, Entry], list[bytes], dict[bytes, ModelFileError]]:
        """The values, the keys of parts that belong to none, and the values that are unusable."""
        for name, entry in self._heads.items():
            offsets = [self._parts.pop(key, None) for key in entry.head.part_keys(name)]
            if None in offsets:
                self._unreadable[name] = DamagedError("it is damaged: a part is missing")
            elif offsets:
                entry.first.offset = offsets[0]
        return self._heads, list(self._parts), self._unreadable
