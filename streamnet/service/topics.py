"""Checks the input topic, and creates the topics that the worker writes."""

import functools
import logging
import time
from dataclasses import dataclass

from streamnet.errors import SettingsError, StreamnetError
from streamnet.service.clients.interface import (
    NO_CLEANUP,
    PATIENCE,
    Admin,
    BrokerError,
    RefusedError,
    SizeLimits,
)
from streamnet.service.options import ServiceOptions

log = logging.getLogger(__name__)

_USUAL_LIMIT = 1_048_588  # Kafka's default max.message.bytes.
_ROOM_FOR_REASONS = 65_536

# Only closed segments are compacted, and a restore reads whatever has not been.
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.ms": "600000",
    "segment.bytes": str(64 * 2**20),
}


class MissingInputError(SettingsError):
    """The input topic does not exist."""


@dataclass(frozen=True)
class Topic:
    """A topic as the broker has it. `limit` is its largest message, in bytes."""

    name: str
    partitions: int
    limit: int
    compacted: bool = False


@dataclass(frozen=True)
class Topics:
    input: Topic
    output: Topic
    rejected: Topic
    maps: Topic
    state: Topic
    shares: Topic | None
    alerts: Topic | None
    is_repartitioned: bool = False  # Then `input` is the repartition topic.

    @property
    def written(self) -> list[Topic]:
        topics = (self.output, self.rejected, self.maps, self.state, self.shares, self.alerts)
        return [topic for topic in topics if topic] + [self.input] * self.is_repartitioned

    @property
    def limits(self) -> SizeLimits:
        limits = [topic.limit for topic in self.written]
        return SizeLimits(min(limits), max(limits))


@dataclass(frozen=True)
class _Wanted:
    partitions: int
    settings: dict[str, str]


def require_input(name: str, counts: dict[str, int], options: ServiceOptions) -> None:
    if name not in counts:
        raise MissingInputError(
            f"the input topic {name} does not exist at {options.bootstrap_servers}, "
            "or this user may not see it; create it, or correct --input"
        )


def prepare_topics(admin: Admin, options: ServiceOptions, *, alerts: bool = True) -> Topics:
    """Make sure that every topic exists, with a state partition for each input partition."""
    counts = admin.partition_counts()
    require_input(options.input, counts, options)
    source = _topic(options.input, counts, admin.settings(options.input))
    wanted = _wanted(options, source)
    least = dict.fromkeys(wanted, 1) | {options.state_name: source.partitions}
    _create(
        admin, {name: wanted[name] for name in wanted if counts.get(name, 0) < least[name]}, counts
    )
    counts = wait_for_topics(admin, least, counts)
    found = {name: _inspect(admin, name, counts, wanted[name]) for name in wanted}
    return Topics(
        source,
        found[options.output],
        found[options.rejected_name],
        found[options.maps_name],
        found[options.state_name],
        found.get(options.shares_name),
        _prepare_alerts(admin, options.alerts_name, counts) if alerts else None,
        bool(options.routed_inputs),
    )


def _prepare_alerts(admin: Admin, name: str | None, counts: dict[str, int]) -> Topic | None:
    """A deployment that is older than this topic may have no right to it, and must keep running."""
    wanted = _Wanted(1, _COMPACTED)
    if name is None:
        _warn_once("the name OUTPUT.alerts is taken or too long; set --alerts-topic")
        return None
    if name not in counts:
        try:
            _create_topic(admin, name, wanted)
        except RefusedError as error:
            _warn_once(
                f"the broker will not create it for this user ({error}). Have "
                f"{_describe(name, wanted)} made, grant Read and Write on it, and restart"
            )
            return None
    return _inspect(admin, name, wait_for_topics(admin, {name: 1}, counts), wanted)


@functools.cache
def _warn_once(reason: str) -> None:
    log.warning("going on without the alerts topic: %s", reason)


def _wanted(options: ServiceOptions, source: Topic) -> dict[str, _Wanted]:
    roomy = {"max.message.bytes": str(min(source.limit + _ROOM_FOR_REASONS, 2**31 - 1))}
    wanted = {
        options.output: _Wanted(source.partitions, {}),
        options.rejected_name: _Wanted(1, roomy),
        options.maps_name: _Wanted(1, _COMPACTED),
        options.state_name: _Wanted(source.partitions, _COMPACTED),
    }
    if options.scope == "topic":
        wanted[options.shares_name] = _Wanted(1, _COMPACTED)
    return wanted


def _create(admin: Admin, missing: dict[str, _Wanted], counts: dict[str, int]) -> None:
    refused = {}
    for name, wanted in missing.items():
        try:
            if name in counts:
                admin.grow(name, wanted.partitions)
            else:
                _create_topic(admin, name, wanted)
        except RefusedError as error:
            refused[name] = str(error)
        else:
            log.debug("prepared the topic %s", _describe(name, wanted))
    if refused:
        reason = next(iter(refused.values()))
        needs = "; ".join(_describe(name, missing[name]) for name in refused)
        raise StreamnetError(
            f"the broker will not create or extend topics for this user ({reason}). "
            f"Have these made: {needs}"
        )


def _create_topic(admin: Admin, name: str, wanted: _Wanted) -> None:
    """Managed services forbid or bound some settings. Only the cleanup policy is essential."""
    essential = {key: value for key, value in wanted.settings.items() if key == "cleanup.policy"}
    try:
        admin.create(name, wanted.partitions, wanted.settings)
    except RefusedError as error:
        if essential == wanted.settings:
            raise
        admin.create(name, wanted.partitions, essential)
        dropped = " and ".join(key for key in wanted.settings if key not in essential)
        log.info("created %s without %s, since the broker refused: %s", name, dropped, error)


def _describe(name: str, wanted: _Wanted) -> str:
    settings = "".join(f", {key}={value}" for key, value in wanted.settings.items())
    return f"{name} (partitions={wanted.partitions}{settings})"


def wait_for_topics(admin: Admin, least: dict[str, int], counts: dict[str, int]) -> dict[str, int]:
    """Brokers learn of a new topic a moment after the controller has made it."""
    deadline = time.monotonic() + PATIENCE
    while late := [name for name, count in least.items() if counts.get(name, 0) < count]:
        if time.monotonic() > deadline:
            raise BrokerError(f"the brokers do not show the partitions of {', '.join(late)}")
        time.sleep(0.02)
        counts = admin.partition_counts()
    return counts


def _inspect(admin: Admin, name: str, counts: dict[str, int], wanted: _Wanted) -> Topic:
    settings = admin.settings(name)
    if wanted.settings is _COMPACTED:
        _check_policy(name, settings.get("cleanup.policy"))
    return _topic(name, counts, settings)


@functools.cache  # Topics are inspected at each reconnection, and one warning is enough.
def _check_policy(name: str, policy: str | None) -> None:
    if policy is None:
        log.warning(
            "cannot check that %s has cleanup.policy=compact, without which Kafka deletes what is "
            "still needed; check it yourself, or grant this user DescribeConfigs on the topic",
            name,
        )
    elif policy not in ("compact", NO_CLEANUP):
        log.warning(
            "%s has cleanup.policy=%s, so Kafka may delete what is still needed; set it to compact",
            name,
            policy,
        )


def _topic(name: str, counts: dict[str, int], settings: dict[str, str]) -> Topic:
    limit = int(settings.get("max.message.bytes", _USUAL_LIMIT))
    return Topic(name, counts[name], limit, "compact" in settings.get("cleanup.policy", ""))
