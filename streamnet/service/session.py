"""One stay in the consumer group, on one set of connections.

Each round reads a batch, scores it, and commits. No transaction is open while the group is
polled, so a rebalance never finds work half done. Any failure ends the session: its models may be
ahead of what was committed, so the next session restores them from Kafka.
"""

import logging
import math
import time
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import NamedTuple

from streamnet.records.errors import RegistryUnavailableError
from streamnet.service.alerts.keeper import AlertKeeper, AlertParts
from streamnet.service.alerts.publisher import AlertPublisher
from streamnet.service.clients.interface import STALL_SECONDS, Assignment, BrokerError, Client
from streamnet.service.context import Context
from streamnet.service.feed import Feed
from streamnet.service.heap import Trimmer
from streamnet.service.maps import MapPublisher
from streamnet.service.monitoring.access import Watcher
from streamnet.service.monitoring.lag import Lag
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.monitoring.status import Status
from streamnet.service.options import ServiceOptions
from streamnet.service.outbox import Outbox
from streamnet.service.ownership import Ownership
from streamnet.service.partition import Partition
from streamnet.service.repartition.direct import DirectRoute
from streamnet.service.repartition.messages import Unwrapping
from streamnet.service.repartition.repartitioned import RepartitionedRoute
from streamnet.service.repartition.route import Connections
from streamnet.service.state.memory import Memory
from streamnet.service.state.pooling import Pool
from streamnet.service.state.scorers import Scorers
from streamnet.service.topics import Topics, prepare_topics

log = logging.getLogger(__name__)

_REGISTRY_PAUSE_SECONDS = 1.0
_FAREWELL_SECONDS = 10.0  # For snapshots on leaving. What is not stored by then is replayed.


class Parts(NamedTuple):
    """The parts of a worker that outlive its sessions."""

    options: ServiceOptions
    client: Client
    scorers: Scorers
    metrics: Metrics
    status: Status
    watcher: Watcher | None
    alerts: AlertParts


class Session:
    """Its connections are closed by `stack`."""

    def __init__(self, parts: Parts, stack: ExitStack, *, write_alerts: bool) -> None:
        options, client, scorers, metrics, status, watcher, alert_parts = parts
        admin = stack.enter_context(closing(client.admin()))
        topics = prepare_topics(admin, options, alerts=write_alerts)
        self.partitions: dict[int, Partition] = {}
        limit = options.model_memory * 2**20 if options.scope == "key" else math.inf
        self.memory = Memory(limit, metrics, watcher)
        self._options, self._admin = options, admin
        self._metrics, self._status = metrics, status
        self._membership = stack.enter_context(closing(client.membership()))
        reader = stack.enter_context(closing(client.reader(options.input)))
        reader = Unwrapping(reader, options.input) if options.routed_inputs else reader
        self._feed = Feed(reader, by_key=options.scope == "key")
        self._outbox = Outbox(options, client, self._membership, topics, metrics)
        stack.callback(self._outbox.close)
        self._maps = MapPublisher(self._outbox, self.memory, metrics)
        self.alerts = AlertPublisher(self._outbox, metrics)
        self._lag = Lag(admin, options.input, metrics)
        self._context = Context(
            options,
            scorers,
            metrics,
            watcher,
            self._outbox,
            self.memory,
            self._maps,
            self.alerts,
            self._lag.topic_id,
        )
        connections = Connections(client, admin, self._membership, self._lag)
        route = RepartitionedRoute if options.routed_inputs else DirectRoute
        self._route = route(connections, self._context, self.partitions)
        stack.callback(self._route.close)
        self._keeper = AlertKeeper(alert_parts, self._context, self._route, status, self._commit)
        self._pool = Pool(client, admin, topics.shares, self._outbox) if topics.shares else None
        if self._pool:
            stack.callback(self._pool.close)
        self._ownership = Ownership(
            self.partitions,
            connections,
            self._context,
            route=self._route,
            keeper=self._keeper,
            pool=self._pool,
            status=status,
            commit=self._commit,
        )
        stack.callback(self._ownership.close)
        self._registry_trouble = ""

    @property
    def topics(self) -> Topics:
        return self._outbox.topics

    def run(self) -> None:
        """Work until the worker is stopped or has been idle for long enough."""
        trimmer = Trimmer()
        last_member = time.monotonic()
        while not self._status.stopping:
            self._status.beat()
            assignment = self._membership.poll()
            if assignment is None:
                self._status.trouble = "joining the group"
                if time.monotonic() - last_member > STALL_SECONDS:
                    raise BrokerError(f"joining the group took more than {STALL_SECONDS:g} s")
                continue
            with closing(self._serve(assignment)) as steps:
                for _ in steps:
                    self._status.beat()
                    trimmer.tick()
                    if self._membership.poll() is not assignment:
                        break
            last_member = time.monotonic()

    def _serve(self, assignment: Assignment) -> Generator[None, None, None]:
        """Work for one generation of the group, pausing wherever it is safe to lose it."""
        self._status.trouble = "restoring models"
        for _ in self._ownership.take(assignment):
            if self._status.stopping:
                return
            yield
        self._start_reading()
        self._lag.excuse()
        if self._pool:
            self._pool.rewind()
        last_record: float | None = None
        while not self._status.stopping:
            if not self._lag.trouble:
                self._keeper.review()
            records = self._round()
            self._lag.update(self.partitions)
            committed = {number: each.published.offset for number, each in self.partitions.items()}
            self._status.failed.settle(committed, self._lag.ends)
            replaying = any(each.replaying for each in self.partitions.values())
            self._status.trouble = (
                self._lag.trouble
                or self._registry_trouble
                or ("restoring models" if replaying else "")
            )
            if last_record is None and not replaying:
                log.info("ready: partitions %s", sorted(self.partitions))
            if not replaying and (records or last_record is None):
                last_record = time.monotonic()
            if last_record is not None and self._is_idle(last_record):
                self._close_records(ending=True)
                self._commit()
                self._status.stopping = True
            else:
                yield
        self._leave()

    def _is_idle(self, last_record: float) -> bool:
        limit = self._options.exit_when_idle
        if limit is None or time.monotonic() - last_record < limit or self._is_saving():
            return False
        if any(self._route.heard_until(p) - last_record < limit for p in self.partitions.values()):
            return False
        return not self._lag.update(self.partitions, now=True) and not self._lag.trouble

    def _start_reading(self) -> None:
        topic, numbers = self._options.input, list(self.partitions)
        if not numbers:
            self._feed.assign({})
            return
        starts = self._admin.offsets(topic, numbers, "start")
        ends = self._admin.offsets(topic, numbers, "end")
        self._lag.require_same_topic(self._admin.topic_id(topic))
        with self._status.lock:
            for number, partition in self.partitions.items():
                partition.keep_within(starts[number], ends[number])
        self._feed.assign({number: each.here.offset for number, each in self.partitions.items()})

    def _round(self) -> int:
        """Read, score and commit one batch; return its number of records."""
        if not self.partitions:
            self._registry_trouble = ""
            self._status.rest(0.1)
            return 0
        self._route.step()
        if self._is_saving():
            self._commit()
            return 0
        self._feed.fill()
        # Before scoring: what was read may be of a new topic, and the commit may fail.
        self._lag.update(self.partitions, now=bool(self._lag.trouble and self._feed.waiting))
        if not self._schemas_are_known():
            self._status.rest(_REGISTRY_PAUSE_SECONDS)
            return 0
        if not self._route.admits(self._feed.waiting):
            self._lag.excuse()
            self._status.rest(0.1)
            return 0
        records, out_of_range = 0, False
        for batch in self._feed.take():
            self._status.failed.attempt(batch.partition, batch.end)
            with self._status.lock:
                self.partitions[batch.partition].consume(batch)
            records += len(batch.offsets)
            out_of_range |= batch.out_of_range
        self._close_records()
        self._share()
        self._commit()
        if out_of_range:
            self._start_reading()
        return records

    def _close_records(self, *, ending: bool = False) -> None:
        """A partition that waits for its turn, or for a broker, is not quiet."""
        for partition in self.partitions.values():
            if self._lag.is_at_end(partition) and (ending or partition.may_close_records):
                until = math.inf if ending else self._route.heard_until(partition)
                with self._status.lock:
                    partition.close_records(until)

    def _is_saving(self) -> bool:
        return any(each.models.saving for each in self.partitions.values())

    def _schemas_are_known(self) -> bool:
        try:
            for batch in self._feed.waiting:
                self._context.scorers.fetch_schemas(batch.values)
                if self._context.scorers.load_kernels_for(batch.values):
                    self._lag.excuse()
        except RegistryUnavailableError as error:
            self._metrics.incident("registry_outage", f"{error}; trying again")
            self._registry_trouble = self._status.trouble = str(error)
            self._lag.excuse()
        else:
            self._registry_trouble = ""
        return not self._registry_trouble

    def _share(self, *, leaving: bool = False) -> None:
        """Pass on what the models have learnt: dictionaries to other partitions, maps to users."""
        if self._pool:
            self._pool.listen()
        with self._status.lock:
            for partition in self.partitions.values():
                if self._pool:
                    self._pool.exchange(partition, self._options.snapshot_every, leaving=leaving)
            for number in self._maps.publish_due(leaving=leaving):
                self.partitions[number].touch()

    def _commit(self) -> bool:
        with self._status.lock:
            ended = {number: each.end_round() for number, each in self.partitions.items()}
        if commits := {number: commit for number, commit in ended.items() if commit}:
            self._outbox.commit(commits)
            self._keeper.committed()
        return bool(commits)

    def _leave(self) -> None:
        """Store the models, so that the next owner has nothing to replay."""
        if self._lag.trouble:
            return
        self._keeper.leave()
        self._share(leaving=True)
        for partition in self.partitions.values():
            partition.models.hurry()
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while (self._commit() or self._is_saving()) and time.monotonic() < deadline:
            self._status.beat()
        self._route.leave()
