"""What a session needs to know of the way by which its input comes."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from streamnet.service.clients.interface import Admin, Batch, Client, Membership
from streamnet.service.context import Context
from streamnet.service.monitoring.lag import Lag
from streamnet.service.partition import Partition

Partitions = Mapping[int, Partition]
LEADING_PARTITION = 0  # Its owner decides for the group, and routes for it.


class Connections(NamedTuple):
    """Those of the session."""

    client: Client
    admin: Admin
    membership: Membership
    lag: Lag


class Route:
    """As it stands, that of an input which is read directly."""

    def __init__(self, connections: Connections, context: Context, partitions: Partitions) -> None:
        self._client, self._admin, self._membership, self._lag = connections
        self._context, self._partitions = context, partitions

    def confirm(self) -> None:
        """Stored models have been read, and are about to be taken for those of this input."""

    def step(self) -> None:
        """Work between two transactions of the session."""

    def admits(self, waiting: Sequence[Batch]) -> bool:
        """Whether what has been read may be scored now."""
        return True

    def heard_until(self, partition: Partition) -> float:
        """Until when, on the monotonic clock, a partition at its end has had all that was sent."""
        return time.monotonic()

    def end_of(self, partition: int, *, now: bool = False) -> tuple[int, float] | None:
        """An offset and a monotonic time: all that was sent by then lies before it."""
        if now:
            self._lag.update(self._partitions, now=True)
        end = self._lag.ends.get(partition)
        return None if end is None else (end, self._lag.ends_asked_at)

    def leave(self) -> None:
        """The models have been stored, and the worker stops."""

    def close(self) -> None:
        """Let go of what depends on the assignment. It may be used again with the next."""
