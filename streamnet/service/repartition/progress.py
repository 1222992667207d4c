"""How far the router has got, as every worker of the group can see it.

A partition of the internal topic is also quiet while the router is behind, or is changing hands.
Records that were closed for that would make the rest of their readings late.
"""

import math
import time
from collections.abc import Mapping, Sequence

from streamnet.service.clients.interface import Admin, Edge, Membership

_LOOK_SECONDS = 0.25
_GOAL_SECONDS = 60.0  # A topic that was made anew may never reach its old ends.


class Progress:
    def __init__(
        self, admin: Admin, membership: Membership, inputs: Sequence[str], topic: str
    ) -> None:
        self._admin, self._membership = admin, membership
        self._inputs, self._topic = inputs, topic
        self._looked = self._lowered = self._goal_time = self._routed_time = -math.inf
        self._goal: dict[str, dict[int, int]] = {}  # The inputs' ends at `_goal_time`.
        self._ends: dict[int, int] = {}  # The internal topic's, once those had been routed.

    def heard_until(self, partition: int, offset: int) -> float:
        """A time before which all that was sent for this partition lies before `offset`."""
        end, routed_time = self.end_of(partition) or (math.inf, -math.inf)
        return routed_time if offset >= end else -math.inf

    def end_of(self, partition: int, *, now: bool = False) -> tuple[int, float] | None:
        """An offset and a time: all that was sent for this partition by then lies before it."""
        if now or time.monotonic() - self._looked >= _LOOK_SECONDS:
            self._look()
            self._looked = time.monotonic()
        return (self._ends[partition], self._routed_time) if partition in self._ends else None

    def _look(self) -> None:
        if not self._goal:
            self._goal_time, self._goal = time.monotonic(), self._offsets(self._inputs, "stable")
        elif time.monotonic() - max(self._goal_time, self._lowered) > _GOAL_SECONDS:
            self._lower_goal()
        if all(self._is_routed(topic, ends) for topic, ends in self._goal.items()):
            # Not the stable ends: a commit marker may still be on its way.
            self._ends = self._offsets([self._topic], "end").get(self._topic, {})
            self._routed_time, self._goal = self._goal_time, {}

    def _lower_goal(self) -> None:
        """It never rises, or a router that is always behind would never reach it."""
        self._lowered, today = time.monotonic(), self._offsets(self._inputs, "stable")
        self._goal = {
            topic: {n: min(end, today.get(topic, {}).get(n, 0)) for n, end in ends.items()}
            for topic, ends in self._goal.items()
        }

    def _offsets(self, topics: Sequence[str], edge: Edge) -> dict[str, dict[int, int]]:
        counts = self._admin.partition_counts()
        found = (topic for topic in topics if topic in counts)
        return {topic: self._admin.offsets(topic, range(counts[topic]), edge) for topic in found}

    def _is_routed(self, topic: str, ends: Mapping[int, int]) -> bool:
        used = [number for number, end in ends.items() if end]
        commits = self._membership.committed(used, topic) if used else {}
        return commits is not None and all(
            number in commits and commits[number].offset >= ends[number] for number in used
        )
