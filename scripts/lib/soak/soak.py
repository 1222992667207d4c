"""One soak from start to finish, and its report."""

import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from scripts.lib.kafka.broker import Broker
from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import repeating
from scripts.lib.kafka.worker import score_lines
from scripts.lib.soak import agent
from scripts.lib.soak.audit import (
    Audit,
    audit,
    audit_alerts,
    expected_outcomes,
    found_alerts,
    found_outcomes,
)
from scripts.lib.soak.faults import BURST_SECONDS, Faults
from scripts.lib.soak.fleet import INPUT, OUTPUT, Fleet, MemoryWatch
from scripts.lib.soak.stream import PARTITIONS, Feeder, Records

MORTALS = 2
TICK = 0.1  # Seconds between two sends, and between two samples of memory.
REHEARSED = 1_000
FAULT_SECONDS = 12.0  # A first guess at how long a fault lasts, to pace the feed.
MEMORY_CHANGE_LIMIT = 0.10
RESTART_LIMIT = 15.0
# In a long soak, compaction would remove the opening message of each closed alert before the audit.
NOT_YET_COMPACTED = {"cleanup.policy": "compact", "min.compaction.lag.ms": "86400000"}


@dataclass(frozen=True)
class Soak:
    records: int = 1_000_000
    sources: int = 0
    kills: int = 30
    broker_restarts: int = 1
    controlled_shutdown: bool = False
    client: str = "librdkafka"
    scope: str = "partition"
    delivery: str = "exactly-once"
    seed: int = 0
    feed: str = "records"


@dataclass(frozen=True)
class Report:
    audit: Audit
    aborted: int
    megabytes: list[float]
    restart_seconds: list[float]
    broker_restart_seconds: list[float]
    alerts: Audit | None = None
    alert_messages: int = 0
    is_fleet: bool = False

    def checks(self) -> list[tuple[bool, str]]:
        """Whether each promise held, with what was measured."""
        second, last = self.megabytes[1], self.megabytes[-1]
        change = last / second - 1
        slowest, median = max(self.restart_seconds), statistics.median(self.restart_seconds)
        memory = (
            abs(change) <= MEMORY_CHANGE_LIMIT,
            f"resident memory {second:.0f} MB in the second tenth, {last:.0f} MB in the last: "
            f"{change:+.1%} (limit {MEMORY_CHANGE_LIMIT:.0%})",
        )
        return [
            _none_of(self.audit.lost, "lost"),
            _none_of(self.audit.doubled, "doubled"),
            _none_of(self.audit.different, "different"),
            *(
                _none_of(numbers, f"of {self.alert_messages:,} alert messages {fault}")
                for fault, numbers in (vars(self.alerts) if self.alerts else {}).items()
            ),
            # A fleet's memory goes with the number of partitions that the worker has just then.
            *([] if self.is_fleet else [memory]),
            (
                slowest <= RESTART_LIMIT,
                f"publishing again after a kill: median {median:.1f} s, slowest {slowest:.1f} s "
                f"(limit {RESTART_LIMIT:g} s)",
            ),
        ]


def run_soak(soak: Soak, folder: Path) -> Report:
    """Raises RuntimeError if a worker ends by itself, and TimeoutError if the group stalls."""
    is_agent = soak.feed == "agent"
    records = agent.AgentRecords(soak.records) if is_agent else Records(soak.records, soak.sources)
    # Each host stays in one partition, although the Kafka keys do not show it.
    flags = agent.FLAGS if is_agent else [*records.flags, "--repartition", "never"]
    score_lines(map(records.value, range(REHEARSED)))  # Or each first worker would compile.
    settings = {"controlled.shutdown.enable": str(soak.controlled_shutdown).lower()}
    with Broker(folder / "kafka", settings) as broker:
        kafka = Topics(broker.address)
        kafka.create(INPUT, PARTITIONS)
        kafka.create(f"{OUTPUT}.alerts", config=NOT_YET_COMPACTED)
        arguments = ["--client", soak.client, "--scope", soak.scope, "--delivery", soak.delivery]
        fleet = Fleet(kafka, arguments + flags, folder, is_routed=is_agent)
        feeder = Feeder(kafka, INPUT, records)
        with fleet, repeating(feeder.trickle, TICK):
            feeder.send(agent.HEAD_START * is_agent)
            faults = Faults(fleet, feeder, broker, soak.seed)
            memory = MemoryWatch(fleet.veteran, feeder)
            with repeating(memory.sample, TICK):
                _inflict(faults, soak, fleet, feeder)
            for worker in fleet.workers:
                fleet.retire(worker)
            if is_agent:
                fleet.close_records()
        findings, *alerts = _audit(kafka, soak, records, folder)
        aborted = _count(kafka, committed=False) - _count(kafka, committed=True)
    restarts = faults.restart_seconds, faults.broker_restart_seconds
    is_fleet = is_agent or soak.sources > 0
    return Report(findings, aborted, memory.megabytes(), *restarts, *alerts, is_fleet)


def _audit(
    kafka: Topics, soak: Soak, records: Records, folder: Path
) -> tuple[Audit, Audit | None, int]:
    """The findings on results and on alerts, and how many alert messages there should be."""
    if soak.feed == "agent":
        found = agent.found_outcomes(kafka, INPUT, OUTPUT)
        return audit(agent.expected_outcomes(records), found), None, 0
    _say("scoring the records with `streamnet score`, to compare with")
    expected, alerts = expected_outcomes(records, soak.scope, folder)
    _say("reading the results")
    results = audit(expected, found_outcomes(kafka, OUTPUT, soak.scope))
    if soak.scope != "partition":  # A file knows of no Kafka keys, and of no pooling.
        return results, None, 0
    return results, audit_alerts(alerts, found_alerts(kafka, OUTPUT)), len(alerts)


def _count(kafka: Topics, committed: bool) -> int:
    return sum(1 for topic in (OUTPUT, f"{OUTPUT}.rejected") for _ in kafka.scan(topic, committed))


def _inflict(faults: Faults, soak: Soak, fleet: Fleet, feeder: Feeder) -> None:
    plan = faults.plan(soak.kills, soak.broker_restarts)
    for _ in range(MORTALS):
        fleet.add()
    fleet.wait_until_publishing(feeder.ends())
    durations = [FAULT_SECONDS]
    for done, fault in enumerate(plan):
        feeder.seconds_left = (len(plan) - done) * (statistics.mean(durations) + BURST_SECONDS)
        feeder.quota = feeder.total * (done + 1) // (len(plan) + 1)
        began = time.monotonic()
        fault()
        name, seconds = fault.__name__.replace("_", " "), time.monotonic() - began
        durations.append(seconds)
        _say(f"{done + 1}/{len(plan)} {name}: {seconds:.1f} s, {feeder.sent:,} records sent")
    feeder.finish()
    fleet.wait_for_offsets(feeder.ends())


def _none_of(numbers: list[int], fault: str) -> tuple[bool, str]:
    if not numbers:
        return True, f"0 {fault}"
    offset, partition = divmod(numbers[0], PARTITIONS)
    return False, f"{len(numbers):,} {fault} (the first: partition {partition}, offset {offset})"


def _say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)
