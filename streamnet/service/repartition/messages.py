"""The internal topic's messages. Each keeps its original's key and headers, and has this value:

    4 bytes  C1 73 72 and the version, 01
    the rest MessagePack: [topic, partition, offset, timestamp, format, source, content]

The first four are the original's. `format` is what --input-format calls the input, and `source` is
a hash of the source's name. `content` is one record, or a piece of a message with readings.
"""

import functools
import hashlib
from collections.abc import Mapping

import msgspec

from streamnet.errors import StreamnetError
from streamnet.records.formats import known
from streamnet.records.readings.series import Source
from streamnet.service.clients.interface import Batch, Original, Reader

MAGIC, FORMAT_VERSION = b"\xc1sr", 1
_HEAD = MAGIC + bytes([FORMAT_VERSION])
_HASH_BYTES = 6
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[str, int, int, int, str, int, bytes]).decode


@functools.lru_cache(maxsize=65_536)
def stable_hash(name: Source | bytes) -> int:
    """It chooses the partition. Any change would part the sources from their models."""
    return int.from_bytes(hashlib.blake2b(_encode(name), digest_size=_HASH_BYTES).digest())


def wrap(original: Original, timestamp: int, content: bytes) -> bytes:
    topic, partition, offset, source, form = original
    return _HEAD + _encode((topic, partition, offset, timestamp, form, source, content))


def unwrap(batch: Batch, topic: str) -> None:
    """Give each message its content, timestamp and original. A foreign one stands for itself."""
    for index, value in enumerate(batch.values):
        if (fields := _fields(value or b"", topic)) is None:
            batch.originals.append(Original(topic, batch.partition, batch.offsets[index]))
            continue
        name, partition, offset, batch.timestamps[index], form, source, batch.values[index] = fields
        batch.originals.append(Original(name, partition, offset, source, form))


def _fields(value: bytes, topic: str) -> tuple[str, int, int, int, str, int, bytes] | None:
    if len(value) < len(_HEAD) or not value.startswith(MAGIC):
        return None
    if (version := value[len(MAGIC)]) > FORMAT_VERSION:
        raise _newer(topic, f"version {version}")
    try:
        fields = _decode(value[len(_HEAD) :])
    except (msgspec.MsgspecError, UnicodeError):
        return None
    if fields[4] not in known.MODULES:
        raise _newer(topic, f"the format {fields[4][:40]!r}")
    return fields


def _newer(topic: str, what: str) -> StreamnetError:
    return StreamnetError(f"{topic} has messages of a newer streamnet ({what}); upgrade this one")


class Unwrapping:
    """A reader of the internal topic."""

    def __init__(self, reader: Reader, topic: str) -> None:
        self._reader, self._topic = reader, topic

    def assign(self, positions: Mapping[int, int]) -> None:
        self._reader.assign(positions)

    def read(self, limit: int, timeout: float) -> list[Batch]:
        batches = self._reader.read(limit, timeout)
        for batch in batches:
            unwrap(batch, self._topic)
        return batches

    def close(self) -> None:
        self._reader.close()
