"""The service: sessions, one after another, until it is stopped."""

import gc
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path

from prometheus_client import CollectorRegistry

from streamnet.errors import StreamnetError
from streamnet.files import write_atomically
from streamnet.records.errors import RegistryUnavailableError
from streamnet.records.scorer import Scorer
from streamnet.service.alerts.follower import Follower
from streamnet.service.alerts.keeper import AlertParts
from streamnet.service.alerts.notifier import Notifiers
from streamnet.service.alerts.view import AlertView
from streamnet.service.clients.choice import load_client
from streamnet.service.clients.interface import Admin, BrokerError, RefusedError
from streamnet.service.monitoring.access import (
    Alerts,
    Health,
    HeldElsewhereError,
    ModelId,
    UnknownModelError,
    Value,
    Watcher,
)
from streamnet.service.monitoring.gauges import ModelGauges, Survey
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.monitoring.status import Status
from streamnet.service.options import ServiceOptions
from streamnet.service.repartition.direct import RepartitionedError
from streamnet.service.repartition.topic import prepare_repartition
from streamnet.service.session import Parts, Session
from streamnet.service.state.scorers import Scorers
from streamnet.service.topics import MissingInputError, prepare_topics

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_BUSY_SECONDS = 5.0
_SURVEYED_MODELS = 16


class Worker:
    """Call `run` once, on any thread. Everything else may be called from any other."""

    def __init__(
        self, options: ServiceOptions, scorers: Scorers, watcher: Watcher | None = None
    ) -> None:
        self._options = self._given = options
        self._status = Status()
        self._session: Session | None = None
        self._connected = self._is_repartitioned = False
        self._last_survey = Survey()
        self._metrics = Metrics()
        self._alerts_refused = False
        client, view = load_client(options), AlertView()
        follower = Follower(
            client, (*options.inputs, options.repartition_name), view, self._metrics
        )
        self._alerts = AlertParts(view, follower, Notifiers(options, self._metrics))
        self._parts = Parts(
            options, client, scorers, self._metrics, self._status, watcher, self._alerts
        )
        self._metrics.registry.register(ModelGauges(self._survey))
        self._metrics.ready.set_function(lambda: self.health().ready)

    def connect(self) -> None:
        """Find the broker and the topics. A failure here is final: a setting is likely wrong."""
        deadline = time.monotonic() + self._options.connect_timeout
        while not (self._connected or self._status.stopping):
            try:
                with closing(self._parts.client.admin()) as admin:
                    self._choose_input(admin)
                    self._alerts.follower.follow(prepare_topics(admin, self._options).alerts)
            except BrokerError:
                if time.monotonic() >= deadline and not self._status.stopping:
                    raise
                self._status.rest(_FIRST_PAUSE)
            else:
                log.info("reading %s as group %s", self._given.input, self._options.group_name)
                self._connected = True

    def _choose_input(self, admin: Admin) -> None:
        """From now on the models read the repartition topic, if the group has one."""
        is_known = self._is_repartitioned
        if prepare_repartition(self._parts.client, admin, self._given, is_known=is_known):
            self._is_repartitioned = True
            self._options = routed = self._given.repartitioned()
            self._parts = self._parts._replace(options=routed, client=load_client(routed))

    def run(self, save: Path | None = None, page: str = "http://localhost:8080") -> None:
        """Serve until `stop` or `exit_when_idle`; then write the models to `save`, if given.

        `page` is the live page's URL, for links in alerts.
        """
        self._alerts.follower.start()
        self._alerts.notifiers.start(page)
        try:
            self.connect()
            if self._connected:
                self._parts.scorers.load_kernels()
            self._keep_serving(save)
        finally:
            self._status.ended = True
            self._alerts.notifiers.close()
            self._alerts.follower.close()

    def _keep_serving(self, save: Path | None) -> None:
        pause = _FIRST_PAUSE
        while not self._status.stopping:
            commits = self._metrics.commit_count
            try:
                self._run_session(save)
            except (
                BrokerError,
                MissingInputError,
                RefusedError,
                RegistryUnavailableError,
            ) as error:
                self._report(error)
            except RepartitionedError:
                self._is_repartitioned = True
            else:
                return
            gc.collect()  # The old session's connections and buffers are tied in cycles.
            worked = self._metrics.commit_count > commits
            pause = _FIRST_PAUSE if worked else min(2 * pause, _LONGEST_PAUSE)
            self._status.rest(pause)
        if save:
            raise StreamnetError(f"{save} was not written: the worker stopped with no connection")

    def _report(self, error: StreamnetError) -> None:
        if self._alerts_refused:
            message = (
                f"going on without the alerts topic: {error}. "
                f"Grant Read and Write on {self._options.alerts_name}, and restart"
            )
            self._metrics.incident("alerts_topic", message, always=True)
            return
        if isinstance(error, RefusedError) and not self._metrics.commit_count:
            raise error  # Later on, it may be a slip in the broker's rules that is soon undone.
        self._status.beat()
        self._status.trouble = self._status.failed.reason = str(error)
        kind = "registry_outage" if isinstance(error, RegistryUnavailableError) else "broker_error"
        self._metrics.incident(kind, f"{error}; going back to the last commit", always=True)

    def _run_session(self, save: Path | None) -> None:
        # If it was another topic that was refused, this session fails too, and the next has all.
        write_alerts, self._alerts_refused = not self._alerts_refused, False
        if self._is_repartitioned:
            with closing(self._parts.client.admin()) as admin:
                self._choose_input(admin)
        with ExitStack() as stack:
            self._session = session = Session(self._parts, stack, write_alerts=write_alerts)
            try:
                session.run()
            except RefusedError:
                self._alerts_refused = session.alerts.is_writing
                raise
            finally:
                self._session = None
                self._status.trouble = "reconnecting"
            if save:
                self._save(session, save)

    def _save(self, session: Session, path: Path) -> None:
        """One file for one model; otherwise one for each partition, with its number added."""
        found = {number: each.models.peek(None) for number, each in session.partitions.items()}
        scorers = {number: scorer for number, scorer in sorted(found.items()) if scorer}
        if not scorers:
            log.warning("%s was not written: this worker holds no model", path)
        single = self._options.scope == "topic" or session.topics.input.partitions == 1
        for number, scorer in islice(scorers.items(), 1 if single else None):
            target = path if single else path.with_stem(f"{path.stem}-{number}")
            write_atomically(target, scorer.to_bytes())
            log.info("saved the model of partition %d to %s", number, target)

    def stop(self) -> None:
        """Ask `run` to finish its batch and return. It is safe in a signal handler."""
        self._status.stopping = True

    @property
    def topic(self) -> str:
        return self._options.input

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._given.inputs

    @property
    def registry(self) -> CollectorRegistry:
        return self._metrics.registry

    def health(self) -> Health:
        return self._status.health()

    def alerts(self) -> Alerts:
        return self._alerts.view.alerts()

    @contextmanager
    def _paused(self) -> Iterator[Session | None]:
        if not self._status.lock.acquire(timeout=_BUSY_SECONDS):
            raise StreamnetError("the worker is waiting for the broker; try again")
        try:
            yield self._session
        finally:
            self._status.lock.release()

    def models(self) -> list[ModelId]:
        with self._paused() as session:
            partitions = sorted(session.partitions.items()) if session else []
            keys = {number: partition.models.all_keys() for number, partition in partitions}
        return [
            ModelId(self._options.input, number, key) for number in keys for key in keys[number]
        ]

    def with_scorer(self, model: ModelId, read: Callable[[Scorer], Value]) -> Value:
        with self._paused() as session:
            if session is None:
                raise StreamnetError(f"the worker is not connected: {self.health().reason}")
            source = session.topics.input
            if model.topic != source.name or not 0 <= model.partition < source.partitions:
                last = source.partitions - 1
                known = f"partitions 0 to {last}" if last else "partition 0"
                raise UnknownModelError(f"this group reads only {known} of {source.name}")
            if model.partition not in session.partitions:
                if trouble := self._status.trouble:
                    raise StreamnetError(f"the worker is not ready: {trouble}")
                raise HeldElsewhereError(
                    f"partition {model.partition} belongs to another worker of the group "
                    f"{self._options.group_name}; this one has {sorted(session.partitions)}"
                )
            scorer = session.partitions[model.partition].models.peek(model.key)
            if scorer is None:
                raise UnknownModelError("no record has come for this model yet")
            return read(scorer)

    def _survey(self) -> Survey:
        """A scrape must not fail just when the worker is in trouble, so it may get old figures."""
        try:
            with self._paused() as session:
                self._last_survey = _survey(session) if session else Survey()
        except StreamnetError:
            log.debug("the models' metrics are from an earlier scrape")
        return self._last_survey


def _survey(session: Session) -> Survey:
    qualities, stored, sources = {}, 0, 0
    for number, partition in session.partitions.items():
        recent = islice(reversed(partition.models.held.values()), _SURVEYED_MODELS)
        qualities[number] = [held.scorer.model.quality() for held in recent]
        stored += partition.models.stored
        sources += partition.models.count_sources()
    return Survey(len(session.memory), stored, session.memory.nbytes, qualities, sources)
