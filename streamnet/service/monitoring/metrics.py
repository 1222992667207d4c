"""The worker's Prometheus metrics. Counting costs a few array operations for each commit."""

import logging
import math
import time
from collections import Counter as Counts
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import get_args, get_type_hints

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from streamnet.online.alerts.alert import Kind
from streamnet.online.answers import STATUS_NAMES
from streamnet.online.reports import Event
from streamnet.records.errors import REJECTION_KINDS
from streamnet.records.scorer import Scored

log = logging.getLogger(__name__)

INCIDENTS = (
    "broker_error",
    "hanging_transaction",
    "registry_outage",
    "offset_expired",
    "offset_moved",
    "input_replaced",
    "log_truncated",
    "unreadable",
    "replay_incomplete",
    "model_damaged",
    "key_set_aside",
    "state_missing",
    "partitions_added",
    "alerts_topic",
    "not_purged",
    "oversized",
    "null_key",
    "binary_key",
    "tombstone",
)
_SHORT = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_LONG = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600, math.inf)
_WARNING_SECONDS = 60.0


@dataclass
class Tally:
    """What one transaction holds. It is counted only if the transaction commits."""

    scored: list[Scored] = field(default_factory=list)
    timestamps: list[int] = field(default_factory=list)
    rejections: Counts[str] = field(default_factory=Counts)
    events: Counts[str] = field(default_factory=Counts)


class _Latency(Collector):
    """A histogram that takes an array at a time; the library's takes a call for each value."""

    def __init__(self) -> None:
        self._state = (np.zeros(len(_LONG), dtype=np.int64), 0.0)

    def observe(self, timestamps_ms: Sequence[int]) -> None:
        stamps = np.fromiter(timestamps_ms, np.int64, len(timestamps_ms))
        seconds = np.maximum(time.time() - stamps[stamps >= 0] / 1000, 0)
        counts = np.bincount(np.searchsorted(_LONG, seconds), minlength=len(_LONG))
        self._state = (self._state[0] + counts, self._state[1] + float(seconds.sum()))

    def collect(self) -> Iterator[Metric]:
        counts, total = self._state
        buckets = list(zip(map(floatToGoString, _LONG), counts.cumsum().tolist(), strict=True))
        text = "Time from a record's timestamp to the commit of its result."
        yield HistogramMetricFamily("streamnet_latency_seconds", text, buckets, total)


class Metrics:
    """Also logs what it counts as an incident, so that the two always agree."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.commit_count = 0
        self._warned: dict[str, float] = {}
        self._latency = _Latency()
        self.registry.register(self._latency)
        ProcessCollector(registry=self.registry)
        counter, gauge = self._counter, self._gauge
        events = get_args(get_type_hints(Event)["kind"])
        self._records = counter("records", "Records.", status=(*STATUS_NAMES, "rejected"))
        self._anomalies = counter("anomalies", "Records flagged as anomalies.")
        self._alerts = counter("alerts", "Alerts that have opened.", kind=get_args(Kind))
        self._open_alerts = gauge("open_alerts", "Open alerts of this worker's partitions.", "kind")
        self._silent = gauge("silent_sources", "Sources with an open alert for having stopped.")
        self.count_open(Counts(), 0)
        self._alertmanagers = gauge(
            "alertmanagers", "Alertmanagers, by their last answer.", "state"
        )
        self.count_alertmanagers(0, 0)
        self._filled = counter("gaps_filled", "Gaps that were given a value.")
        self._gaps = counter("gaps", "Gaps in records.", cause=("absent", "infinite", "text"))
        self._bad_times = counter("bad_times", "Records with no usable value in the time field.")
        self._unnamed = counter("missing_labels", "Values of --by fields that were missing.")
        self._readings = counter("readings", "Readings from an agent.")
        self._late = counter("late_readings", "Readings whose record had already closed.")
        self._excess = counter("excess_readings", "Readings of metrics beyond the limit.")
        self._rejected = counter("rejected", "Records set aside, unanswered.", kind=REJECTION_KINDS)
        self._events = counter("events", "Changes of a model's course.", kind=events)
        self._incidents = counter("incidents", "Troubles that the worker handled.", kind=INCIDENTS)
        self._skipped = counter("skipped_offsets", "Input offsets that hold no readable record.")
        self._commits = counter("commits", "Commits of results and offsets.")
        self.rebalances = counter("rebalances", "Assignments received from the group.")
        self.replayed = counter("replayed_records", "Records read again to restore a model.")
        self.snapshots = counter("snapshots", "Models written to the state topic.")
        self.snapshot_bytes = counter("snapshot_bytes", "Size of those models.")
        self.loads = counter("model_loads", "Models read from the state topic.")
        self.evictions = counter("model_evictions", "Idle models that left memory.")
        self.resolve_seconds = self._histogram("resolve_seconds", "Time for a full re-solve.")
        self._commit_seconds = self._histogram("commit_seconds", "Time for a commit.")
        self.lag = gauge("lag_records", "Input offsets not yet answered.", "partition")
        self.ready = gauge("ready", "1 if /readyz says yes.")
        self.partitions = gauge("assigned_partitions", "Input partitions that this worker owns.")
        self._last_commit = gauge("last_commit_timestamp_seconds", "Last commit, or the start.")
        self._last_commit.set_to_current_time()
        self.last_expiry = gauge(
            "last_expiry_timestamp_seconds", "When records were last found to have expired unread."
        )

    def _counter(self, name: str, text: str, **labels: Sequence[str]) -> Counter:
        counter = Counter(name, text, labels, namespace="streamnet", registry=self.registry)
        for values in labels.values():
            for value in values:
                counter.labels(value)  # A series that starts at 0 shows its first increase.
        return counter

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(name, text, labels, namespace="streamnet", registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(name, text, namespace="streamnet", registry=self.registry, buckets=_SHORT)

    def committed(self, tally: Tally, seconds: float) -> None:
        self.commit_count += 1
        self._commits.inc()
        self._commit_seconds.observe(seconds)
        self._last_commit.set_to_current_time()
        self._latency.observe(tally.timestamps)
        self._records.labels("rejected").inc(tally.rejections.total())
        for kind, count in tally.rejections.items():
            self._rejected.labels(kind).inc(count)
        for kind, count in tally.events.items():
            self._events.labels(kind).inc(count)
        if tally.scored:
            self._count_answers(tally.scored)
        for alert in (alert for each in tally.scored for alert in each.alerts):
            self._alerts.labels(alert.kind).inc(alert.state == "open")

    def count_open(self, alerts: Counts[str], silent_sources: int) -> None:
        for kind in get_args(Kind):
            self._open_alerts.labels(kind).set(alerts[kind])
        self._silent.set(silent_sources)

    def count_alertmanagers(self, named: int, failing: int) -> None:
        self._alertmanagers.labels("ok").set(named - failing)
        self._alertmanagers.labels("failing").set(failing)

    def _count_answers(self, batches: list[Scored]) -> None:
        statuses = np.concatenate([each.answers.status for each in batches])
        for name, count in zip(STATUS_NAMES, np.bincount(statuses, minlength=3), strict=True):
            self._records.labels(name).inc(int(count))
        self._anomalies.inc(int(np.concatenate([each.answers.anomaly for each in batches]).sum()))
        self._filled.inc(sum(_count_filled(each) for each in batches if any(each.gaps.values())))
        self._bad_times.inc(sum(each.bad_times for each in batches))
        self._unnamed.inc(sum(each.unnamed for each in batches))
        self._readings.inc(sum(each.readings for each in batches))
        self._late.inc(sum(each.troubles["late"] for each in batches))
        self._excess.inc(sum(each.troubles["over_limit"] for each in batches))
        for cause in batches[0].gaps:
            self._gaps.labels(cause).inc(sum(each.gaps[cause] for each in batches))

    def assigned(self, partitions: Sequence[int]) -> None:
        """The lag of a partition that stays is kept: a break would reset the alerts' timers."""
        self.rebalances.inc()
        self.partitions.set(len(partitions))
        for family in self.lag.collect():
            for sample in family.samples:
                if int(sample.labels["partition"]) not in partitions:
                    self.lag.remove(sample.labels["partition"])

    def warn(self, subject: str, message: str) -> None:
        """Log at most one line a minute on a subject that can recur with every record."""
        now = time.monotonic()
        if now - self._warned.get(subject, -math.inf) >= _WARNING_SECONDS:
            self._warned[subject] = now
            log.warning("%s", message)

    def incident(self, kind: str, message: str, *, always: bool = False) -> None:
        self._incidents.labels(kind).inc()
        if always:
            log.warning("%s", message)
        else:
            self.warn(kind, message)

    def _mention(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned[subject] = time.monotonic()
            log.info("%s", message)

    def skipped(self, count: int) -> None:
        if count > 0:
            self._skipped.inc(count)
            message = (
                "passing over input offsets: transaction markers, aborted or compacted records"
            )
            self._mention("skipped", message)

    def note_keys(self, keys: list[bytes | None]) -> None:
        if nulls := keys.count(None):
            self._incidents.labels("null_key").inc(nulls)
            self._mention("null_key", "records with no key are scored together in each partition")
        if not _is_text(b"\n".join(filter(None, keys))):
            binary = sum(not _is_text(key) for key in keys if key)
            self._incidents.labels("binary_key").inc(binary)
            self._mention("binary_key", "some keys are not text; they are passed on unchanged")


def _count_filled(batch: Scored) -> int:
    return int(np.count_nonzero(~np.isfinite(batch.rows) & np.isfinite(batch.answers.estimate)))


def _is_text(key: bytes) -> bool:
    try:
        return "\0" not in key.decode()
    except UnicodeDecodeError:
        return False
