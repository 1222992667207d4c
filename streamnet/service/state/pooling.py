"""`--scope topic`: partitions publish their dictionaries, and each pools those of the others."""

import logging
import time
from dataclasses import dataclass, field

from streamnet.errors import ModelFileError
from streamnet.service.clients.interface import Admin, Client
from streamnet.service.outbox import Outbox
from streamnet.service.partition import Partition
from streamnet.service.state import blobs
from streamnet.service.state.snapshots import is_large
from streamnet.service.state.store import piece_size
from streamnet.service.topics import Topic

log = logging.getLogger(__name__)

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.25, 30.0
# A share also holds its map's nodes, on which all must agree. So a quiet partition answers a few
# poolings with a new share; if it answered all, the exchange would never end.
_ECHOES = 4
_STAMP = bytes(8)  # Parts overwrite each other: a torn share is only skipped until the next.


@dataclass
class _Exchange:
    """What a partition last published and pooled, when, and how many more shares it may send."""

    records: int = -1
    versions: dict[str, int] = field(default_factory=dict)
    at: float = 0.0
    echoes: int = 0
    born: float = field(default_factory=time.monotonic)

    def is_due(self) -> bool:
        """Young maps change quickly, so they are exchanged more often."""
        now = time.monotonic()
        return now - self.at >= min(max((now - self.born) / 4, _SHORTEST_SECONDS), _LONGEST_SECONDS)


class Pool:
    """The latest dictionary of every partition, kept up to date from the shares topic."""

    def __init__(self, client: Client, admin: Admin, topic: Topic, outbox: Outbox) -> None:
        self._topic = topic
        self._admin = admin
        self._outbox = outbox
        self._shares: dict[str, bytes] = {}
        self._versions: dict[str, int] = {}
        self._parts: dict[bytes, bytes] = {}
        self._exchanges: dict[int, _Exchange] = {}
        self._position = self._needed = 0
        self._reader = client.reader(topic.name)

    def rewind(self) -> None:
        """Read the topic from its start. Nothing is pooled until all that it holds now is read."""
        self._shares, self._versions = {}, {}
        self._position = self._admin.offsets(self._topic.name, [0], "start")[0]
        self._needed = self._admin.offsets(self._topic.name, [0], "stable")[0]
        self._reader.assign({0: self._position})

    def listen(self) -> None:
        while batches := self._reader.read(64, 0):
            batch = batches[0]
            if batch.out_of_range:
                self.rewind()
                return
            self._position = max(self._position, batch.end)
            for offset, key, value in zip(batch.offsets, batch.keys, batch.values, strict=True):
                if key and value:
                    self._receive(offset, key, value)

    def _receive(self, offset: int, key: bytes, value: bytes) -> None:
        if blobs.is_part(key):
            self._parts[key] = value
            return
        name = key.decode(errors="replace")
        try:
            self._shares[name] = blobs.join(key, value, self._parts)
        except ModelFileError as error:
            log.warning("skipping the dictionary %s in %s: %s", name, self._topic.name, error)
        else:
            self._versions[name] = offset

    def exchange(self, partition: Partition, every: int, *, leaving: bool = False) -> None:
        """If it is time, pool the other partitions' dictionaries and publish this one's.

        What has arrived by now is a matter of timing, which a replay could not repeat. So the
        pooled model is stored in the same transaction, and a replay never crosses a pooling.
        """
        held = partition.models.held.get(None)
        # Pooling replaces all foreign dictionaries, so those not read yet would be dropped.
        if (
            not held
            or not held.scorer.model.ready
            or partition.replaying
            or partition.models.saving
            or self._position < self._needed
        ):
            return
        last = self._exchanges.setdefault(partition.number, _Exchange())
        news = partition.here.records - last.records
        if not (leaving or news >= every or last.is_due()):
            return
        # Pooling costs a snapshot, so a large fleet pools only when it writes one anyway.
        is_due = leaving or partition.models.next_due(partition.here.records, every)
        if last.versions and is_large(held.scorer) and not is_due:
            return
        name = f"share/{partition.number}"
        versions = {other: at for other, at in self._versions.items() if other != name}
        if news or len(versions) > len(last.versions):
            last.echoes = _ECHOES
        pooling = versions != last.versions
        if pooling:
            held.scorer.model.pool(name, {other: self._shares[other] for other in versions})
            partition.scoring.store_now(held)
        if (news or pooling) and last.echoes:
            self._publish(name, held.scorer.model.share())
            partition.touch()
            last.echoes -= 1
        last.records, last.versions, last.at = partition.here.records, versions, time.monotonic()

    def _publish(self, name: str, share: bytes) -> None:
        _, messages = blobs.split(name.encode(), share, piece_size(self._topic), _STAMP)
        for key, value in messages:
            self._outbox.send_one(self._topic.name, 0, key, value)

    def forget(self, partition: int) -> None:
        self._exchanges.pop(partition, None)

    def close(self) -> None:
        self._reader.close()
