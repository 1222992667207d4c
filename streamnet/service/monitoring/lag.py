"""How far behind the worker is, and whether it still gets on."""

import time
from collections.abc import Mapping

from streamnet.service.clients.interface import STALL_SECONDS, Admin, BrokerError
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.partition import Partition

_PROBE_SECONDS = 1.0


class Lag:
    """Asks for the input's ends and id once a second, which also shows whether the broker is there.

    Attributes:
        topic_id: the input's id when this was made.
        ends: the stable end of each partition, as last heard.
        ends_asked_at: when those were asked for, by the monotonic clock.
        unrouted: the offsets that wait to be repartitioned, by the partition whose owner routes.
        trouble: why the last question went unanswered; empty if it was answered.
    """

    def __init__(self, admin: Admin, topic: str, metrics: Metrics) -> None:
        self.topic_id = admin.topic_id(topic)
        self.ends: dict[int, int] = {}
        self.ends_asked_at = 0.0
        self.unrouted: dict[int, int] = {}
        self.trouble = ""
        self._admin = admin
        self._topic = topic
        self._metrics = metrics
        self._asked = 0.0
        self._moved = (time.monotonic(), 0)

    def update(self, partitions: Mapping[int, Partition], *, now: bool = False) -> int:
        """Export each partition's lag, and return how many offsets are left to read."""
        if now or time.monotonic() - self._asked >= _PROBE_SECONDS:
            self._ask(list(partitions) or [0])
        unread = 0
        for number, partition in partitions.items():
            if (end := self.ends.get(number)) is not None:
                lag = max(0, end - partition.published.offset) + self.unrouted.get(number, 0)
                self._metrics.lag.labels(str(number)).set(lag)
                unread += max(0, end - partition.here.offset)
        self._require_progress(unread, sum(each.here.offset for each in partitions.values()))
        return unread

    def is_at_end(self, partition: Partition) -> bool:
        """As far as the broker has last said."""
        end = self.ends.get(partition.number)
        return not self.trouble and end is not None and partition.here.offset >= end

    def _ask(self, partitions: list[int]) -> None:
        try:
            asked_at = time.monotonic()
            self.ends = self._admin.offsets(self._topic, partitions, "stable")
            self.ends_asked_at = asked_at
            topic_id = self._admin.topic_id(self._topic)
        except BrokerError as error:
            if not self.trouble:
                self._metrics.incident("broker_error", f"{error}; waiting", always=True)
            self.trouble = f"the broker does not answer: {error}"
        else:
            self.trouble = ""
            self.require_same_topic(topic_id)
        self._asked = time.monotonic()

    def require_same_topic(self, topic_id: str | None) -> None:
        """The clients would read on in a new topic of the same name, from the old offsets."""
        if topic_id != self.topic_id:
            raise BrokerError(f"{self._topic} was deleted and made anew")

    def excuse(self) -> None:
        """The reader is not to blame for standing still until now."""
        self._moved = (time.monotonic(), 0)

    def _require_progress(self, unread: int, position: int) -> None:
        since, before = self._moved
        if position != before or not (unread or self.trouble):
            self._moved = (time.monotonic(), position)
        elif time.monotonic() - since > STALL_SECONDS:
            raise BrokerError(f"nothing could be read from {self._topic} for {STALL_SECONDS:g} s")
