"""Makes kafka-python go on past a record batch that it cannot read.

By itself it raises at such a batch for ever, and has no setting or hook for that. So this module
uses its private parts, and tests/service/test_unreadable.py holds them to what is assumed here.
"""

from collections.abc import Iterator
from typing import Any

import zstandard
from kafka import errors
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from streamnet.service.clients.interface import Unreadable

_CHUNK_BYTES = 2**20


class Placeholder(bytes):
    """The value of the one record that stands for an unreadable batch, at its last offset."""

    unreadable: Unreadable


def tolerate_bad_batches(consumer: Any) -> None:
    fetcher = consumer._fetcher
    parse = fetcher.PartitionRecords
    limit = consumer.config["receive_message_max_bytes"]

    def parse_with_care(offset: int, partition: Any, batches: Any, **settings: Any) -> Any:
        return parse(offset, partition, _Batches(batches, offset, limit), **settings)

    fetcher.PartitionRecords = parse_with_care


class _Batches:
    """The record batches of one fetch from `offset`."""

    def __init__(self, batches: Any, offset: int, limit: int) -> None:
        self._batches = batches
        self._offset = offset
        self._limit = limit

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        is_usual = isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch
        return _Batch(batch, self._offset, self._limit) if is_usual else batch


class _Batch:
    """Gives either all its records or a placeholder."""

    def __init__(self, batch: Any, offset: int, limit: int) -> None:
        self._batch = batch
        self._first = max(offset, batch.base_offset)
        self._limit = limit
        self._intact = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        self._intact = self._batch.validate_crc()
        return True

    def __iter__(self) -> Iterator[Any]:
        try:
            if not self._intact:
                raise ValueError("its checksum does not match")
            _require_modest_size(self._batch, self._limit)
            return iter(_records(self._batch))
        except (MemoryError, errors.UnsupportedCodecError):
            raise  # The fault is this machine's, not the batch's.
        except Exception as error:  # Each codec has errors of its own.
            value = Placeholder()
            value.unreadable = Unreadable(self._first, str(error))
            return iter([DefaultRecord(0, self._batch.last_offset, -1, 0, None, value, [])])


def _require_modest_size(batch: Any, limit: int) -> None:
    """A megabyte of zstd can unpack to 30 GB. librdkafka has the same limit."""
    if batch.compression_type != batch.CODEC_ZSTD:
        return
    packed = bytes(batch._buffer[batch._pos :])
    with zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True) as stream:
        while stream.read(_CHUNK_BYTES):
            if stream.tell() > limit:
                raise ValueError(f"it unpacks to more than {limit:,} bytes")


def _records(batch: Any) -> list[Any]:
    """A record with a header name that is not UTF-8 loses its headers."""
    records: list[Any] = []
    try:
        records.extend(batch)
    except errors.CorruptRecordError:
        batch._buffer = _LenientBuffer(batch._buffer)
        for record in batch:  # It goes on at the record that failed.
            if any(name is None for name, _ in record.headers):
                record.headers.clear()
            records.append(record)
    return records


class _LenientBuffer(bytearray):
    """Its slices decode to None where they would raise."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBuffer(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> Any:
        try:
            return super().decode(encoding, errors)
        except UnicodeDecodeError:
            return None
