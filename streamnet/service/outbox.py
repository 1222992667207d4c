"""Everything that the worker writes goes through here, and is committed in one order."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from streamnet.service.clients.interface import (
    Assignment,
    BrokerError,
    Client,
    Commit,
    Commits,
    Headers,
    Membership,
    Receipt,
    Writer,
)
from streamnet.service.monitoring.metrics import Metrics, Tally
from streamnet.service.options import ServiceOptions
from streamnet.service.topics import Topics

FRAMING_BYTES = 256  # More than Kafka adds to a message that has a batch to itself.
_PARALLEL_WRITERS = 8
_ABORTED_KEY = b"streamnet/aborted"


class Outbox:
    """The open transaction, or with at-least-once delivery the messages awaiting their offsets.

    A worker writes under the transactional id of its lowest partition, and on each assignment
    briefly takes the ids of all its others. Whoever inherits a dead worker's lowest partition
    thereby aborts that worker's transaction at once, so nobody waits for it to time out.
    """

    def __init__(
        self,
        options: ServiceOptions,
        client: Client,
        membership: Membership,
        topics: Topics,
        metrics: Metrics,
    ) -> None:
        self.topics = topics
        self.tally = Tally()
        self._options = options
        self._client = client
        self._membership = membership
        self._metrics = metrics
        self._transactional = options.delivery == "exactly-once"
        self._writer: Writer | None = None
        self._assignment = Assignment((), None)
        self._begun = False

    def take_over(self, assignment: Assignment) -> None:
        """Fence the previous owners of these partitions, and get ready to write for them."""
        self.close()
        self._assignment = assignment
        if not assignment.partitions:
            return
        lowest, *others = assignment.partitions
        with ThreadPoolExecutor(_PARALLEL_WRITERS) as pool:
            fences = [pool.submit(self._fence, number) for number in others if self._transactional]
            self._writer = self._new_writer(lowest)
            for fence in fences:
                fence.result()

    def _fence(self, partition: int) -> None:
        self._new_writer(partition).close()

    def abort_hanging(self, *, state_only: bool = False) -> None:
        """End any transaction that the broker has closed without telling its partitions.

        Kafka does that to partitions that have no leader just then (KAFKA-20734). The transaction
        then hangs until the same id ends another one in the same partitions. So each id that may
        have written for our partitions writes to all of them, and aborts.
        """
        if not self._transactional:
            return
        self.close()
        topics, ours = self.topics, self._assignment.partitions
        places = [(topics.state.name, number) for number in ours]
        if not state_only:
            places = [(each.name, n) for each in topics.written for n in range(each.partitions)]

        def abort(number: int) -> None:
            with suppress(BrokerError), closing(self._new_writer(number)) as writer:
                writer.begin()
                for topic, partition in places:
                    writer.send(topic, [partition], [_ABORTED_KEY], [b"{}"], [None])
                writer.flush()
                if not state_only:
                    writer.add_offsets({ours[0]: Commit(0, "")}, self._assignment)

        with ThreadPoolExecutor(_PARALLEL_WRITERS) as pool:
            list(pool.map(abort, range(ours[-1] + 1)))
        self._metrics.incident(
            "hanging_transaction",
            f"a transaction may be hanging in partitions {list(ours)}, so it is aborted; "
            "if a broker has lost only some of its markers, its results come twice",
            always=True,
        )

    def _new_writer(self, partition: int) -> Writer:
        name = f"{self._options.group_name}.{self._options.input}.{partition}"
        return self._client.writer(name if self._transactional else None, self.topics.limits)

    def _open(self) -> Writer:
        assert self._writer is not None
        if self._transactional and not self._begun:
            self._writer.begin()
        self._begun = True
        return self._writer

    def send(
        self,
        topic: str,
        partitions: Sequence[int],
        keys: Sequence[bytes | None],
        values: Sequence[bytes | None],
        headers: Sequence[Headers],
    ) -> None:
        self._open().send(topic, partitions, keys, values, headers)

    def send_one(self, topic: str, partition: int, key: bytes, value: bytes | None) -> Receipt:
        return self._open().send_tracked(topic, partition, key, value)

    def barrier(self) -> None:
        """Nothing sent after this can outlive what was sent before. A transaction ensures that."""
        if not self._transactional:
            self.flush()

    def flush(self) -> None:
        if self._writer and self._begun:
            self._writer.flush()

    def commit(self, commits: Commits) -> None:
        """Make all that was sent count, together with the offsets or else before them."""
        started = time.monotonic()
        writer = self._open()
        if self._transactional:
            writer.commit(commits, self._assignment)
        else:
            writer.flush()
            self._membership.commit(commits)
        self._begun = False
        self._metrics.committed(self.tally, time.monotonic() - started)
        self.tally = Tally()

    def close(self) -> None:
        """Abort whatever is open."""
        writer, self._writer, self._begun = self._writer, None, False
        if writer:
            writer.close()
