"""Whether the input's producers keep each source in one partition."""

import time
from contextlib import closing

from streamnet.records.readings.series import Source
from streamnet.service.clients.interface import PATIENCE, Admin, BrokerError, Client
from streamnet.service.repartition.splitting import Split, Splitter

_SAMPLE = 1_000  # The last offsets of each partition.
_SAMPLE_BYTES = 64 * 2**20
_ENOUGH_REPEATS = 10


class Evidence:
    """What some messages show.

    Attributes:
        spread: a source that was in two partitions, if any was.
    """

    def __init__(self) -> None:
        self.spread: Source | None = None
        self.messages = 0
        self._places: dict[Source, tuple[int, bytes | None]] = {}
        self._repeats = 0
        self._has_loose_keys = False
        self._keys_are_names = True

    def add(self, partition: int, message: Split) -> None:
        self.messages += 1
        for source in {part.source for part in message.parts}:
            self._repeats += source in self._places
            known = self._places.setdefault(source, (partition, message.key))
            if known[0] != partition:
                self.spread = source
            # A producer with no key stays with one partition for a while, and then moves on.
            self._has_loose_keys |= message.key is None or known[1] != message.key
            self._keys_are_names &= any(text.encode() == message.key for _, text in source)

    def needs_routing(self, *, is_final: bool) -> bool | None:
        """None if it is too early to say. In doubt it says yes, which only costs some speed."""
        if self.spread is not None or self._has_loose_keys:
            return True
        if self._places and (self._keys_are_names or self._repeats >= _ENOUGH_REPEATS):
            return False
        return bool(self._places and not self._repeats) if is_final else None


def sample(
    client: Client, admin: Admin, topic: str, partitions: int, splitter: Splitter
) -> Evidence | None:
    """What the topic's latest messages show; None if it is empty."""
    starts = admin.offsets(topic, range(partitions), "start")
    ends = admin.offsets(topic, range(partitions), "stable")
    unread = {n: max(starts[n], end - _SAMPLE) for n, end in ends.items() if starts[n] < end}
    if not unread:
        return None
    evidence, size, deadline = Evidence(), 0, time.monotonic() + PATIENCE
    with closing(client.reader(topic)) as reader:
        reader.assign(unread)
        while unread and size < _SAMPLE_BYTES and not evidence.needs_routing(is_final=False):
            if time.monotonic() > deadline:
                raise BrokerError(f"nothing could be read from {topic} for {PATIENCE:g} s")
            for batch in reader.read(_SAMPLE, 0.1):
                for message in splitter.split(batch):
                    evidence.add(batch.partition, message)
                    size += message.nbytes
                if batch.out_of_range or batch.end >= ends[batch.partition]:
                    unread.pop(batch.partition, None)
                deadline = time.monotonic() + PATIENCE
    return evidence
