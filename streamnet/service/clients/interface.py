"""What the worker needs from a Kafka client.

Belonging to the group and reading are separate objects. The group only says which partitions
are ours; a plain reader then starts wherever a snapshot ends. So no rebalance can move a read
position, and the worker stays in the group however long a restore takes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

from streamnet.errors import StreamnetError

Headers = Sequence[tuple[str, bytes | None]] | None
Edge = Literal["start", "stable", "end"]  # `stable` stops before the first open transaction.

BY_KEY = -1  # In place of a partition: choose it by the key's murmur2 hash, as Java clients do.
NO_CLEANUP = "none"  # The cleanup.policy of the embedded broker, which nothing outlives.
PATIENCE = 20.0  # Seconds for any one exchange with the brokers.
TRANSACTION_TIMEOUT = 60.0
STALL_SECONDS = 60.0  # A client can stop without a word. New connections mend that.


class BrokerError(StreamnetError):
    """An exchange with the brokers failed. It may work on new connections."""


class RefusedError(StreamnetError):
    """The brokers forbid what the worker needs, so trying again will not help."""


class Unreadable(NamedTuple):
    """Messages that the client cannot unpack, from the offset `first` on."""

    first: int
    reason: str


class Place(NamedTuple):
    topic: str
    partition: int


class Original(NamedTuple):
    """The input's message behind one of the repartition topic, with its source's hash."""

    topic: str
    partition: int
    offset: int
    source: int = 0
    format: str = ""


@dataclass(slots=True)
class Batch:
    """Consecutive messages of one partition, by column.

    Attributes:
        end: where reading goes on. It passes transaction markers, which are not messages.
        out_of_range: the partition does not hold the offset that was asked for.
        unreadable: what was passed over between these messages and `end`.
        originals: one for each message of the repartition topic; otherwise empty.
    """

    partition: int
    offsets: list[int] = field(default_factory=list)
    keys: list[bytes | None] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list)
    headers: list[Headers] = field(default_factory=list)
    timestamps: list[int] = field(default_factory=list)
    end: int = 0
    out_of_range: bool = False
    unreadable: Unreadable | None = None
    originals: list[Original] = field(default_factory=list)

    def pick(self, indices: Sequence[int]) -> "Batch":
        """Some of the messages, of which there must be at least one."""
        offsets = [self.offsets[i] for i in indices]
        return Batch(
            self.partition,
            offsets,
            [self.keys[i] for i in indices],
            [self.values[i] for i in indices],
            [self.headers[i] for i in indices],
            [self.timestamps[i] for i in indices],
            offsets[-1] + 1,
            originals=[self.originals[i] for i in indices] if self.originals else [],
        )

    def after(self, count: int) -> "Batch":
        """What is left once the first `count` messages are dealt with."""
        return replace(
            self,
            offsets=self.offsets[count:],
            keys=self.keys[count:],
            values=self.values[count:],
            headers=self.headers[count:],
            timestamps=self.timestamps[count:],
            originals=self.originals[count:],
        )


class Commit(NamedTuple):
    """A group's offset in a partition, with the text that Kafka stores beside it."""

    offset: int
    note: str


Commits = Mapping[int, Commit] | Mapping[Place, Commit]
"""A bare number is a partition of the topic that the group shares out."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """Our partitions in one generation of the group. `proof` lets the broker fence old ones."""

    partitions: tuple[int, ...]
    proof: object


@dataclass(slots=True)
class Receipt:
    """Learns its message's offset once that is delivered."""

    offset: int | None = None


class Reader(Protocol):
    """Reads one topic, outside the group."""

    def assign(self, positions: Mapping[int, int]) -> None:
        """Read only these partitions, from these offsets."""

    def read(self, limit: int, timeout: float) -> list[Batch]:
        """Return as soon as there is anything, with at most one batch for each partition."""

    def close(self) -> None: ...


class Membership(Protocol):
    """A place in the consumer group. It reads no messages."""

    def poll(self) -> Assignment | None:
        """Take part in rebalances; None during one. A generation only ends inside this call."""

    def committed(self, partitions: Sequence[int], topic: str = "") -> dict[int, Commit] | None:
        """The offsets that exist; None while an open transaction may still change them.

        `topic` is for any other than the one that the group shares out.
        """

    def commit(self, commits: Commits) -> None:
        """Store offsets outside a transaction."""

    def close(self) -> None: ...


class Writer(Protocol):
    """A producer. After any error it must be closed, which aborts its transaction."""

    def begin(self) -> None: ...

    def send(
        self,
        topic: str,
        partitions: Sequence[int],
        keys: Sequence[bytes | None],
        values: Sequence[bytes | None],
        headers: Sequence[Headers],
    ) -> None:
        """Queue messages, waiting while the queue is full."""

    def send_tracked(self, topic: str, partition: int, key: bytes, value: bytes | None) -> Receipt:
        """Queue one message whose offset matters."""

    def flush(self) -> None:
        """Wait until all that is queued has been delivered."""

    def commit(self, commits: Commits, assignment: Assignment) -> None:
        """Commit the transaction, with the input's offsets."""

    def add_offsets(self, commits: Mapping[int, Commit], assignment: Assignment) -> None:
        """Make offsets part of the transaction, and leave it open."""

    def close(self) -> None: ...


class Admin(Protocol):
    """Topics and their offsets."""

    def partition_counts(self) -> dict[str, int]:
        """Every topic that we may see."""

    def topic_id(self, topic: str) -> str | None:
        """The topic's UUID, as `str(uuid.UUID)` has it; None if the broker has no such ids."""

    def settings(self, topic: str) -> dict[str, str]:
        """The topic's configuration; empty if the broker will not tell."""

    def create(self, topic: str, partitions: int, settings: Mapping[str, str]) -> None:
        """Create a topic with the broker's default replication, unless it exists."""

    def grow(self, topic: str, partitions: int) -> None:
        """Add partitions, unless the topic has that many."""

    def offsets(self, topic: str, partitions: Sequence[int], edge: Edge) -> dict[int, int]: ...

    def delete_before(self, topic: str, offsets: Mapping[int, int]) -> None:
        """Delete each of these partitions' messages up to an offset."""

    def close(self) -> None: ...


class SizeLimits(NamedTuple):
    """The least and the greatest `max.message.bytes` among the topics that we write."""

    smallest: int
    largest: int


class Client(Protocol):
    """Opens connections. Each call may raise BrokerError or RefusedError."""

    def admin(self) -> Admin:
        """Connect, or say why no broker answers."""

    def membership(self) -> Membership: ...

    def reader(self, topic: str, *, random_access: bool = False) -> Reader:
        """A reader of committed messages.

        With `random_access` it suits frequent jumps to known offsets, and also sees messages of
        open transactions.
        """

    def writer(self, transactional_id: str | None, limits: SizeLimits) -> Writer:
        """A producer. Taking a transactional id aborts and fences its previous holder."""
