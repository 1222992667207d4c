"""One partition of the state topic: a checkpoint, and the models of one input partition."""

import logging
import os
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence, Set
from contextlib import closing, contextmanager

import msgspec

from streamnet.errors import ModelFileError
from streamnet.service.clients.interface import (
    PATIENCE,
    STALL_SECONDS,
    Admin,
    BrokerError,
    Client,
    Reader,
)
from streamnet.service.outbox import FRAMING_BYTES, Outbox
from streamnet.service.state import blobs, checkpoint
from streamnet.service.topics import Topic

log = logging.getLogger(__name__)

CHECKPOINT = b"checkpoint"
MAX_KEY_BYTES = 1_024
_MODEL, _CHUNK = b"model", b"sources/"
_NEAR = 16  # Reading through this many messages is quicker than a jump.


class StalledScanError(BrokerError):
    """The state topic cannot be read to its end, as when a transaction in it stays open."""


def model_name(key: bytes | None) -> bytes:
    return _MODEL if key is None else _MODEL + b"/" + key


def chunk_name(model: bytes, chunk: str, side: int) -> bytes:
    """A chunk has two names, so that a new version does not replace one that is still needed."""
    return _CHUNK + b"%b/%d/%b" % (chunk.replace("/", "-").encode(), side, model)


def _owner(name: bytes) -> bytes | None:
    return name.split(b"/", 3)[-1] if name.startswith(_CHUNK) else None


def piece_size(topic: Topic) -> int:
    """How much of a value goes into one message, leaving room for the longest key."""
    return max(1_024, min(topic.limit - MAX_KEY_BYTES - 2 * FRAMING_BYTES, 512 * 1_024))


def scan_state(
    client: Client, admin: Admin, topic: str, partitions: Sequence[int]
) -> Generator[None, None, dict[int, blobs.Scan]]:
    """Read these partitions to their ends, pausing after each step so the caller can poll."""
    scans = {number: blobs.Scan() for number in partitions}
    # The true end, not the stable one: a commit marker may still be on its way to this topic.
    ends = admin.offsets(topic, partitions, "end")
    starts = admin.offsets(topic, partitions, "start")
    unread = {number: start for number, start in starts.items() if start < ends[number]}
    if not unread:
        return scans
    with closing(client.reader(topic)) as reader:
        reader.assign(unread)
        last_read = time.monotonic()
        while unread:
            if time.monotonic() - last_read > STALL_SECONDS:
                raise StalledScanError(
                    f"nothing could be read from {topic} for {STALL_SECONDS:g} s"
                )
            for batch in reader.read(64, 0.1):
                last_read = time.monotonic()
                if batch.out_of_range:
                    raise BrokerError(f"{topic} was cut short while it was being read")
                if batch.unreadable:
                    log.warning("passing over part of %s: %s", topic, batch.unreadable.reason)
                for message in zip(batch.offsets, batch.keys, batch.values, strict=True):
                    scans[batch.partition].observe(*message)
                if batch.end >= ends[batch.partition]:
                    unread.pop(batch.partition, None)
            yield
    return scans


class Loader:
    """Fetches stored values by their offsets. Values asked for in order need no jumps."""

    def __init__(self, client: Client, topic: str) -> None:
        self._client = client
        self._topic = topic
        self._reader: Reader | None = None
        self._ahead: deque[tuple[int, bytes | None, bytes | None]] = deque()
        self._at = (-1, 0)

    def load(self, partition: int, offset: int, name: bytes, head: blobs.Head) -> bytes:
        wanted = set(head.part_keys(name))
        parts = {}
        for key, value in self._messages(partition, offset):
            if key in wanted:
                parts[key] = value
            elif key == name and blobs.read_head(value) == head:
                return blobs.join(name, value, parts)
        raise BrokerError(f"a snapshot in {self._topic} could not be read back")

    def _messages(self, partition: int, start: int) -> Iterator[tuple[bytes, bytes]]:
        self._reader = self._reader or self._client.reader(self._topic, random_access=True)
        if partition != self._at[0] or not 0 <= start - self._at[1] <= _NEAR:
            self._ahead.clear()
            self._reader.assign({partition: start})
            self._at = (partition, start)
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            if not self._ahead:
                for batch in self._reader.read(_NEAR, 0.1):
                    self._ahead.extend(zip(batch.offsets, batch.keys, batch.values, strict=True))
                continue
            offset, key, value = self._ahead.popleft()
            self._at = (partition, offset + 1)
            if offset >= start and key and value:
                yield key, value

    def close(self) -> None:
        """Let go of the connection; the next load opens another."""
        reader, self._reader, self._at = self._reader, None, (-1, 0)
        self._ahead.clear()
        if reader:
            reader.close()


class Store:
    """Reads and writes one partition's values. It knows where they lie, and holds none."""

    def __init__(self, partition: int, scan: blobs.Scan, loader: Loader, outbox: Outbox) -> None:
        self.written = False
        self._partition = partition
        self._loader = loader
        self._outbox = outbox
        self._entries, stale, self._unreadable = scan.finish()
        self._stale = set(stale)
        self._chunks: dict[bytes, set[bytes]] = {}
        for name in self._entries:
            self._note_chunk(name)
        for name, error in self._unreadable.items():
            if not name.startswith((_MODEL, _CHUNK)):  # A model's error waits until it is read.
                with self.blaming(name):
                    raise error

    def _note_chunk(self, name: bytes) -> None:
        if owner := _owner(name):
            self._chunks.setdefault(owner, set()).add(name)

    def __contains__(self, name: bytes) -> bool:
        return name in self._entries or name in self._unreadable

    @property
    def entries(self) -> Mapping[bytes, blobs.Entry]:
        return self._entries

    @property
    def model_count(self) -> int:
        chunks = sum(map(len, self._chunks.values()))
        return len(self._entries) - chunks - (CHECKPOINT in self._entries)

    def model_keys(self) -> list[bytes | None]:
        names = (name for name in self._entries | self._unreadable if name.startswith(_MODEL))
        return [None if name == _MODEL else name[len(_MODEL) + 1 :] for name in names]

    @contextmanager
    def blaming(self, name: bytes) -> Iterator[None]:
        """Turn a complaint about a stored value into a refusal that lists the choices."""
        try:
            yield
        except ModelFileError as error:
            topic = self._outbox.topics.state.name
            shown = repr(name[:80])[1:]
            raise ModelFileError(
                f"cannot use the state {shown} in partition {self._partition} of {topic}: {error}. "
                "Nothing was changed. Either run the version and settings that wrote it, or set "
                "another --state-topic to learn anew from the committed offsets, or set another "
                "--group to start again from the earliest record"
            ) from None

    def read(self, name: bytes) -> bytes:
        if error := self._unreadable.get(name):
            raise error
        entry = self._entries[name]
        if entry.first.offset is None:
            self._outbox.flush()
        if entry.first.offset is None:
            raise BrokerError("a snapshot was not delivered")
        return self._loader.load(self._partition, entry.first.offset, name, entry.head)

    def write(
        self, name: bytes, data: bytes, era: int = 0, offset: int = 0, stamp: bytes | None = None
    ) -> None:
        topic, stamp = self._outbox.topics.state, stamp or os.urandom(8)
        head, messages = blobs.split(name, data, piece_size(topic), stamp, era, offset)
        if old := self._entries.get(name):
            self._stale.update(old.head.part_keys(name))
        receipts = []
        for key, value in messages:
            if key == name and (head.parts or name in self._chunks):
                self._outbox.barrier()
            receipts.append(self._outbox.send_one(topic.name, self._partition, key, value))
            self._stale.discard(key)
        self._entries[name] = blobs.Entry(head, receipts[0])
        self._note_chunk(name)
        self._unreadable.pop(name, None)
        self.written = True

    def keep_chunks(self, model: bytes, needed: Set[bytes]) -> None:
        """Delete the model's other chunks with the next checkpoint."""
        for name in self._chunks.pop(model, set()) - needed:
            self._stale.update([name, *self._entries.pop(name).head.part_keys(name)])
        if needed:
            self._chunks[model] = set(needed)

    def read_checkpoint(self) -> checkpoint.Checkpoint | None:
        if CHECKPOINT not in self._entries:
            return None
        with self.blaming(CHECKPOINT):
            return checkpoint.decode(self.read(CHECKPOINT))

    def write_checkpoint(self, latest: checkpoint.Checkpoint) -> None:
        """End a round of writes, and delete what they have made stale."""
        self._outbox.barrier()
        self.write(CHECKPOINT, msgspec.json.encode(latest))
        for key in self._stale:
            self._outbox.send_one(self._outbox.topics.state.name, self._partition, key, None)
        self._stale.clear()
        self.written = False
