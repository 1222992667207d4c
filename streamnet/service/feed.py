"""The input, in portions small enough for a short transaction."""

import time
from collections import deque
from collections.abc import Iterator, Mapping

from streamnet.service.clients.interface import Batch, Reader

# A transaction that begins before the broker has ended the last one is put off for 20 ms by
# librdkafka, so a shorter interval would not make results any sooner.
_COMMIT_SECONDS = 0.025
_WORK_SECONDS = 1.0
_FIRST_BATCH, _BATCH = 512, 8_192
# Each key may need its model loaded, built or re-solved, and many keys tend to need it at once.
_KEYS_PER_PORTION = 1_024


class Feed:
    """`waiting` holds what has been read and not yet handed out."""

    def __init__(self, reader: Reader, *, by_key: bool) -> None:
        self.waiting: deque[Batch] = deque()
        self._reader = reader
        self._by_key = by_key
        self._next_read = 0.0
        self._batch = min(_FIRST_BATCH, _BATCH)

    def assign(self, positions: Mapping[int, int]) -> None:
        self.waiting.clear()
        self._reader.assign(positions)

    def fill(self) -> None:
        """Read, unless something is waiting. With time to spare, let records gather first."""
        if self.waiting:
            return
        time.sleep(max(0.0, self._next_read - time.monotonic()))
        batches = self._reader.read(self._batch, 0.1)
        records = sum(len(batch.offsets) for batch in batches)
        drained = 0 < records < self._batch
        self._next_read = time.monotonic() + _COMMIT_SECONDS if drained else 0.0
        for batch in batches:
            self.waiting.extend(_portions(batch) if self._by_key else [batch])

    def take(self) -> Iterator[Batch]:
        """Hand out batches until none is left, or the caller has worked for long enough."""
        deadline = time.monotonic() + _WORK_SECONDS
        while self.waiting and time.monotonic() < deadline:
            batch, started = self.waiting.popleft(), time.monotonic()
            yield batch
            self._pace(len(batch.offsets), time.monotonic() - started)

    def _pace(self, records: int, seconds: float) -> None:
        """Read fewer records at once for a slow model, or its transactions would time out."""
        if seconds > _WORK_SECONDS and not self._by_key:  # Keys come in portions already.
            self._batch = max(self._batch // 2, 1)
        elif records and (self._by_key or seconds < _WORK_SECONDS / 4):
            self._batch = min(2 * self._batch, _BATCH)


def _portions(batch: Batch) -> Iterator[Batch]:
    start = 0
    keys: set[bytes | None] = set()
    for index, key in enumerate(batch.keys):
        keys.add(key)
        if len(keys) > _KEYS_PER_PORTION:
            yield batch.pick(range(start, index))
            start, keys = index, {key}
    yield batch.after(start)
