"""How other threads see a running worker. The HTTP server knows the service only by this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from prometheus_client import CollectorRegistry

from streamnet.errors import StreamnetError
from streamnet.records.scorer import Scored, Scorer

Value = TypeVar("Value")


@dataclass(frozen=True)
class ModelId:
    """One model: a partition's, or with `--scope key` that of one key in a partition."""

    topic: str
    partition: int
    key: bytes | None = None


@dataclass(frozen=True)
class Health:
    """`alive` answers /healthz and `ready` answers /readyz; `reason` explains a no."""

    alive: bool
    ready: bool
    reason: str


class ModelsMessage(dict[str, Any]):
    """An alert message that knows its model's partition, which is no part of its JSON."""

    def __init__(self, message: dict[str, Any], partition: int) -> None:
        super().__init__(message)
        self.partition = partition


def partition_of(message: dict[str, Any]) -> int:
    """Where an alert's model is. After a repartition, its `source` names another partition."""
    if isinstance(message, ModelsMessage):
        return message.partition
    return int(message["source"].get("partition", 0))


def is_source_silent(message: dict[str, Any]) -> bool:
    """Whether an alert is about a whole source that has stopped, not some of its features."""
    return message["kind"] == "silent" and not message["causes"]


@dataclass(frozen=True)
class Alerts:
    """The group's committed alerts, newest first, as decoded messages that must not be changed.

    Attributes:
        revision: grows with each change, within one process.
        closed: the most recently closed ones.
        limitation: why alerts may be missing, as a clause for people; empty if none are.
    """

    revision: int = 0
    open: tuple[dict[str, Any], ...] = ()
    closed: tuple[dict[str, Any], ...] = ()
    limitation: str = ""


class UnknownModelError(StreamnetError):
    """No such model exists."""


class HeldElsewhereError(StreamnetError):
    """The model's partition is not assigned to this worker."""


class Watcher(Protocol):
    """Called on the worker's thread, so it must be quick and must never block."""

    def scored(self, model: ModelId, batch: Scored, timestamps: Sequence[int]) -> None:
        """New records were scored; `timestamps` has each message's, in milliseconds."""

    def replayed(self, model: ModelId, batch: Scored, timestamps: Sequence[int]) -> None:
        """The same for records that were learnt again after a restore. They have no results."""

    def released(self, model: ModelId) -> None:
        """The model has left this worker's memory."""


class WorkerAccess(Protocol):
    """Safe to use from any thread."""

    @property
    def topic(self) -> str:
        """The topic that the models read: the input, or else the repartition topic."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The topics that the user has named."""

    @property
    def registry(self) -> CollectorRegistry:
        """The worker's metrics."""

    def health(self) -> Health:
        """The worker's state now."""

    def alerts(self) -> Alerts:
        """The alerts of the whole group. It never waits for the worker or the broker."""

    def models(self) -> list[ModelId]:
        """The models of this worker's partitions, in memory or not."""

    def with_scorer(self, model: ModelId, read: Callable[[Scorer], Value]) -> Value:
        """Call `read`, which must not change the model, while nothing else uses it."""
