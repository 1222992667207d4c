"""One input topic as the router reads it: no partition gets far ahead of the others."""

import re
from collections.abc import Mapping, Sequence

from streamnet.records.fields.names import counted
from streamnet.service.clients.interface import (
    Admin,
    BrokerError,
    Client,
    Commit,
    Edge,
    Place,
    Reader,
)
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.repartition.merge import LOOKAHEAD_BYTES, Merge, Queue
from streamnet.service.repartition.splitting import Splitter

# Stored beside each committed offset: the topic's format and its id, or `-` for either.
_NOTE = re.compile(r"streamnet-repartition/1 (\S+) (\S+)")
_BATCH, _READ_SECONDS = 2_048, 0.1
# In lookaheads. A partition is read when it holds less than the first, along with all that hold
# less than the second, until it holds the third. Each change of those read costs a new fetch.
WANTED, _WELCOME, _FULL = 2, 4, 8


def stored_format(commits: Mapping[int, Commit]) -> str:
    notes = filter(None, (_NOTE.fullmatch(commit.note) for commit in commits.values()))
    return next((note[1] for note in notes if note[1] != "-"), "")


class Input:
    """Starts from the group's `commits`, as far as the topic still has those offsets."""

    def __init__(
        self,
        name: str,
        partitions: int,
        commits: Mapping[int, Commit],
        splitter: Splitter,
        admin: Admin,
        metrics: Metrics,
    ) -> None:
        self.name, self.splitter = name, splitter
        self.topic_id = admin.topic_id(name)
        self._admin, self._metrics = admin, metrics
        self._numbers = range(partitions)
        self._reader: Reader | None = None
        self._assigned: Sequence[Queue] = ()
        starts, ends = self.offsets("start"), self.offsets("end")
        self.queues = [
            Queue(place, self._resume(place, commits.get(number), starts[number], ends[number]))
            for number in self._numbers
            for place in [Place(name, number)]
        ]

    def _resume(self, place: Place, commit: Commit | None, start: int, end: int) -> int:
        if commit is None:
            return start
        note = _NOTE.fullmatch(commit.note)
        stored_id = note[2] if note and note[2] != "-" and self.topic_id else None
        if stored_id not in (None, self.topic_id):
            kind, offset, what = "input_replaced", start, "the topic was deleted and made anew"
        elif commit.offset < start:
            expired = counted(start - commit.offset, "record")
            what = f"up to {expired} expired, and will get no result"
            kind, offset = "offset_expired", start
            self._metrics.last_expiry.set_to_current_time()
        elif commit.offset > end:
            what = f"offset {commit.offset} lies beyond the end"
            kind, offset = ("log_truncated", end) if stored_id else ("offset_expired", start)
        else:
            return commit.offset
        message = f"partition {place.partition} of {place.topic}: {what}; going on from {offset}"
        self._metrics.incident(kind, message, always=True)
        return offset

    def commits(self) -> dict[Place, Commit]:
        """Where routing goes on."""
        form = self.splitter.format
        note = f"streamnet-repartition/1 {form.name if form else '-'} {self.topic_id or '-'}"
        return {queue.place: Commit(queue.position, note) for queue in self.queues}

    def offsets(self, edge: Edge) -> dict[int, int]:
        return self._admin.offsets(self.name, self._numbers, edge)

    def read(self, client: Client, merge: Merge) -> None:
        """Read once, if some partition needs that."""
        if not (wanting := [queue for queue in self.queues if queue.lacks(WANTED)]):
            return
        self._reader = self._reader or client.reader(self.name)
        is_full = any(queue.nbytes > _FULL * LOOKAHEAD_BYTES for queue in self._assigned)
        if is_full or not set(wanting) <= set(self._assigned):
            self._assigned = [q for q in self.queues if q.nbytes < _WELCOME * LOOKAHEAD_BYTES]
            self._reader.assign({q.place.partition: q.read_to for q in self._assigned})
        for batch in self._reader.read(_BATCH, _READ_SECONDS):
            if batch.out_of_range:
                raise BrokerError(f"{self.name} no longer has the offset that was to be read")
            merge.add(self.queues[batch.partition], self.splitter.split(batch), batch.end)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
