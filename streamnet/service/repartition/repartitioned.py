"""A session's part in a repartition: it routes if it leads, and deletes what it has stored."""

import logging
import math
import time

from streamnet.service.clients.interface import PATIENCE, BrokerError, RefusedError
from streamnet.service.context import Context
from streamnet.service.partition import Partition
from streamnet.service.repartition.inputs import Input, stored_format
from streamnet.service.repartition.progress import Progress
from streamnet.service.repartition.route import LEADING_PARTITION, Connections, Partitions, Route
from streamnet.service.repartition.router import Router
from streamnet.service.repartition.splitting import Splitter
from streamnet.service.topics import require_input

log = logging.getLogger(__name__)

_PURGE_SECONDS = 30.0
_CHECK_SECONDS = 5.0  # How soon the router notices new partitions, or a topic made anew.
_MOST_UNREAD = 100_000  # Offsets of the leader's own partitions. A backlog stays in the input.


class RepartitionedRoute(Route):
    def __init__(self, connections: Connections, context: Context, partitions: Partitions) -> None:
        super().__init__(connections, context, partitions)
        self._inputs, self._topic = context.options.routed_inputs, context.options.input
        self._progress = Progress(self._admin, self._membership, self._inputs, self._topic)
        self._router: Router | None = None
        self._purged: dict[int, int] = {}
        self._purged_at = self._checked_at = time.monotonic()
        self._deadline = math.inf

    def step(self) -> None:
        if not self._lag.trouble and time.monotonic() - self._purged_at >= _PURGE_SECONDS:
            self._purge()
        if LEADING_PARTITION not in self._partitions:
            return
        if self._lag.trouble or self._lag.update(self._partitions) > _MOST_UNREAD:
            if self._router:
                self._router.excuse()
            return
        if self._router and self._has_changed(self._router):
            self.close()
        self._router = self._router or self._open_router()
        if self._router:
            self._router.step()
            self._lag.unrouted = {LEADING_PARTITION: self._router.lag}

    def _has_changed(self, router: Router) -> bool:
        if time.monotonic() - self._checked_at < _CHECK_SECONDS:
            return False
        counts, self._checked_at = self._admin.partition_counts(), time.monotonic()
        return any(
            counts.get(name) != len(each.queues) or self._admin.topic_id(name) != each.topic_id
            for name, each in router.inputs.items()
        )

    def _open_router(self) -> Router | None:
        """None while the last leader's transaction may still change the offsets."""
        context, counts = self._context, self._admin.partition_counts()
        inputs: list[Input] = []
        splitters: list[Splitter] = []
        for name in self._inputs:
            require_input(name, counts, context.options)
            if (commits := self._membership.committed(range(counts[name]), name)) is None:
                self._wait_for_offsets()
                return None
            splitters.append(
                own := Splitter(context.scorers.new(), stored_format(commits), splitters)
            )
            inputs.append(Input(name, counts[name], commits, own, self._admin, context.metrics))
        self._deadline = math.inf
        log.info("routing %s by source to %s for the group", ", ".join(self._inputs), self._topic)
        by_key = context.options.scope == "key"
        return Router(inputs, self._client, context.outbox, context.metrics, by_key=by_key)

    def _wait_for_offsets(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + PATIENCE)
        if time.monotonic() > self._deadline:
            self._context.outbox.abort_hanging()
            raise BrokerError(f"the group's offsets were not to be had for {PATIENCE:g} s")

    def heard_until(self, partition: Partition) -> float:
        return self._progress.heard_until(partition.number, partition.here.offset)

    def end_of(self, partition: int, *, now: bool = False) -> tuple[int, float] | None:
        return self._progress.end_of(partition, now=now)

    def _purge(self) -> None:
        """Every checkpoint has been committed by now, so no replay will go back before it."""
        self._purged_at = time.monotonic()
        stored = {number: each.needed_from for number, each in self._partitions.items()}
        if not (due := {n: at for n, at in stored.items() if at > self._purged.get(n, 0)}):
            return
        try:
            self._admin.delete_before(self._topic, due)
        except (BrokerError, RefusedError) as error:
            self._context.metrics.incident(
                "not_purged",
                f"{self._topic} keeps messages that are no longer needed: {error}. If this lasts, "
                "grant Delete on that topic, or give it a retention.ms longer than any outage",
            )
        else:
            self._purged |= due

    def leave(self) -> None:
        self._purge()

    def close(self) -> None:
        router, self._router, self._deadline = self._router, None, math.inf
        if router:
            router.close()
