"""Fleets on one worker, from topic to topic: speed, snapshots, and the time from a kill."""

import functools
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from scripts.lib.bench.contenders import Contender, Peer, Speed, Streamnet
from scripts.lib.bench.figures import Row, race, rate, share, size
from scripts.lib.bench.hosts import Hosts
from scripts.lib.kafka.topics import Topics

# Each run is a little longer than a whole number of the intervals between its snapshots.
ONE_SOURCE, SMALL_RUN, MILLION_RUN = 620_000, 1_050_000, 2_450_000
# As many records for each source as in the small run, in backlogs that the sender can hold.
LARGE_RUN = (1_640_000, *[1_765_000] * 5)
LONGEST_REPLAY = 760_000  # With the end of the run before it, just short of the next snapshot.
REHEARSED = 60_000
QUIX_KEYS, QUIX_RUN = 1_000, 105_000  # As many records for each as in the small run.


def ten_and_a_hundred_thousand(kafka: Topics, folder: Path) -> Iterator[Row]:
    with ExitStack() as cleanup:
        worker = _ready(kafka, folder, cleanup)
        one = _digest(worker, Hosts(1), ONE_SOURCE).per_cpu_second
        worker.require_all_results()
    yield Row("topic to topic, one source with times", rate(one))
    small = _small_fleet(kafka, folder)
    yield share("the same, 10,000 sources in turn", small, "one source", one, need=0.4)
    with ExitStack() as cleanup:
        worker, hosts = _ready(kafka, folder, cleanup, "--by", "host"), Hosts(100_000)
        before = worker.resident_bytes()
        speeds = [_digest(worker, hosts, count).per_cpu_second for count in LARGE_RUN]
        large = statistics.harmonic_mean(speeds, LARGE_RUN)
        yield share("the same, 100,000 sources", large, "10,000 sources", small, need=0.7)
        work = f"the same, over only the first {LARGE_RUN[0] // hosts.count} records of each"
        yield Row(work, rate(speeds[0]), result=f"{speeds[0] / small:.0%}")
        yield _resources("100,000 sources", worker, before, hosts)
        yield _restart(worker, hosts)
        worker.require_all_results()


def beside_quix(kafka: Topics, folder: Path) -> Iterator[Row]:
    ours, hosts = _small_fleet(kafka, folder), Hosts(QUIX_KEYS)
    with ExitStack() as cleanup:
        quix = Peer(kafka, folder, cleanup, "quix", "by-host")
        _digest(quix, hosts, 1)
        before, start = quix.resident_bytes(), _digest(quix, hosts, QUIX_KEYS).per_cpu_second
        later = _digest(quix, hosts, QUIX_RUN - QUIX_KEYS).per_cpu_second
        each = (quix.resident_bytes() - before) / QUIX_KEYS
        quix.require_all_results()
    whole = QUIX_RUN / (QUIX_KEYS / start + (QUIX_RUN - QUIX_KEYS) / later)
    peer = f"Quix Streams with river, {QUIX_KEYS:,} keys of {size(each)}"
    yield race("topic to topic, 10,000 sources", ours, peer, whole, need=10)
    beside = f"not counting its start: {rate(later)}"
    yield Row("the same", rate(ours), beside, f"{ours / later:.1f}×")


def a_million(kafka: Topics, folder: Path) -> Iterator[Row]:
    with ExitStack() as cleanup:
        worker, hosts = _ready(kafka, folder, cleanup, "--by", "host"), Hosts(1_000_000, features=1)
        before = worker.resident_bytes()
        speed = _digest(worker, hosts, MILLION_RUN)
        work, clock = "a million sources of one feature", f"{rate(speed.per_second)} by the clock"
        yield Row(f"topic to topic, {work}", rate(speed.per_cpu_second), result=clock)
        yield _resources(work, worker, before, hosts)
        worker.require_all_results()


@functools.cache
def _small_fleet(kafka: Topics, folder: Path) -> float:
    """Two benchmarks need it, and share one run."""
    with ExitStack() as cleanup:
        worker = _ready(kafka, folder, cleanup, "--by", "host")
        speed = _digest(worker, Hosts(10_000), SMALL_RUN)
        worker.require_all_results()
    return speed.per_cpu_second


@functools.cache
def _rehearse(kafka: Topics, folder: Path) -> None:
    """Some kernels are compiled only when records need them, which must not be timed."""
    with ExitStack() as cleanup:
        _digest(Streamnet(kafka, folder, cleanup, "--by", "host"), Hosts(100), REHEARSED)


def _ready(kafka: Topics, folder: Path, cleanup: ExitStack, *flags: object) -> Streamnet:
    _rehearse(kafka, folder)
    worker = Streamnet(kafka, folder, cleanup, *flags)
    worker.worker.wait_until_ready()
    return worker


def _digest(contender: Contender, hosts: Hosts, count: int) -> Speed:
    return contender.digest([*hosts.messages(range(contender.sent, contender.sent + count))])


def _resources(fleet: str, worker: Streamnet, before: int, hosts: Hosts) -> Row:
    resident, metric = worker.resident_bytes(), worker.worker.metric
    stored = metric("streamnet_snapshot_bytes_total") / metric("streamnet_snapshots_total")
    each = f"{size((resident - before) / hosts.count)} resident a source"
    work = f"resident memory, and a snapshot, with {fleet}"
    return Row(work, f"{size(resident)}; {size(stored)}", result=each)


def _restart(worker: Streamnet, hosts: Hosts) -> Row:
    """At the worst moment: just before a snapshot, when the replay is longest."""
    _digest(worker, hosts, LONGEST_REPLAY)
    began = time.perf_counter()
    worker.kill_and_start()
    _digest(worker, hosts, 1)
    seconds = time.perf_counter() - began
    replayed = worker.worker.metric("streamnet_replayed_records_total")
    cost = f"{replayed:,.0f} records replayed; {worker.cpu_seconds():.1f} CPU-seconds"
    work = f"from a kill to results again, {hosts.count:,} sources"
    return Row(work, f"{seconds:.1f} s", "", cost, "30 s", seconds <= 30)
