"""Takes partitions over from their last owners, and lets them go."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from streamnet.service.alerts.keeper import AlertKeeper
from streamnet.service.clients.interface import PATIENCE, Assignment, BrokerError, Commit
from streamnet.service.context import Context
from streamnet.service.monitoring.status import Status
from streamnet.service.partition import Partition
from streamnet.service.repartition.route import Connections, Route
from streamnet.service.state.pooling import Pool
from streamnet.service.state.store import Loader, StalledScanError, Store, scan_state
from streamnet.service.topics import prepare_topics

log = logging.getLogger(__name__)


class Ownership:
    """Keeps `partitions` to those that the group has given to this worker.

    Args:
        commit: commits what has been written.
    """

    def __init__(
        self,
        partitions: dict[int, Partition],
        connections: Connections,
        context: Context,
        *,
        route: Route,
        keeper: AlertKeeper,
        pool: Pool | None,
        status: Status,
        commit: Callable[[], object],
    ) -> None:
        self._partitions, self._context = partitions, context
        self._client, self._admin, self._membership, _ = connections
        self._options, self._metrics = context.options, context.metrics
        self._outbox = context.outbox
        self._route, self._keeper, self._pool = route, keeper, pool
        self._status, self._commit = status, commit
        self._loader = Loader(self._client, self._outbox.topics.state.name)

    def take(self, assignment: Assignment) -> Iterator[None]:
        """Hold just these partitions, pausing wherever the group may be polled."""
        numbers = assignment.partitions
        log.info("assigned partitions %s of %s", list(numbers), self._options.input)
        self._metrics.assigned(numbers)
        self._route.close()
        self.release([number for number in self._partitions if number not in numbers])
        self._notice_new_partitions()
        self._outbox.take_over(assignment)
        self._keeper.taken_over()
        if not numbers:
            return
        deadline = time.monotonic() + PATIENCE
        while (commits := self._membership.committed(numbers)) is None:
            if time.monotonic() > deadline:
                self._outbox.abort_hanging()
                raise BrokerError(f"the group's offsets were not to be had for {PATIENCE:g} s")
            yield
        held = self._partitions.items()
        self.release([number for number, each in held if each.committed != commits.get(number)])
        if missing := [number for number in numbers if number not in self._partitions]:
            yield from self._open(missing, commits)

    def _notice_new_partitions(self) -> None:
        known = self._outbox.topics.input.partitions
        if self._admin.partition_counts().get(self._options.input, 0) > known:
            alerts = self._outbox.topics.alerts is not None
            self._outbox.topics = prepare_topics(self._admin, self._options, alerts=alerts)
            now = self._outbox.topics.input.partitions
            message = f"{self._options.input} has grown from {known} to {now} partitions"
            self._metrics.incident("partitions_added", message, always=True)

    def _open(self, numbers: Sequence[int], commits: dict[int, Commit]) -> Iterator[None]:
        state = self._outbox.topics.state.name
        try:
            scans = yield from scan_state(self._client, self._admin, state, numbers)
        except StalledScanError:
            self._outbox.abort_hanging(state_only=True)
            raise
        self._route.confirm()
        starts = self._admin.offsets(self._options.input, numbers, "start")
        for number in numbers:
            with self._status.lock:
                store = Store(number, scans.pop(number), self._loader, self._outbox)
                self._partitions[number] = Partition(
                    number, self._context, store, commits.get(number), starts[number]
                )
            self._keeper.own(self._partitions[number])
            # Loading a model may have pushed out another, whose snapshot needs its commit.
            self._commit()
            yield
        with self._status.lock:
            if self._options.scope != "key":
                self._loader.close()

    def release(self, numbers: Sequence[int]) -> None:
        with self._status.lock:
            for number in numbers:
                self._partitions.pop(number).models.release_all()
                self._keeper.release(number)
                if self._pool:
                    self._pool.forget(number)

    def close(self) -> None:
        with closing(self._loader):
            self.release(list(self._partitions))
