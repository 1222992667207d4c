"""What one source costs in memory and in the state topic, beside OpenSearch's detector."""

import multiprocessing
import subprocess
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import psutil

from scripts.lib.bench.contenders import PEERS
from scripts.lib.bench.figures import Row, per_cpu_second, rate, size
from scripts.lib.bench.hosts import MINUTE, Hosts
from scripts.lib.kafka.java import classpath
from streamnet.online.model import Model
from streamnet.online.sources.chunks import chunks_of
from streamnet.service.heap import Trimmer

BATCH = 8_192
EIGHT_DAYS = 8 * 24 * 60 * MINUTE
FORESTS, FOREST_RECORDS = 2, 2_016  # Each gets a week of five-minute records.


class Cost(NamedTuple):
    per_cpu_second: float
    resident_bytes: float


def cost_per_source() -> Iterator[Row]:
    # Memory is read in a new process, where nothing that was freed before can be used again.
    fresh = multiprocessing.get_context("spawn")
    for features, width, limit in ((9, "nine features", 48e3), (1, "one feature", 8e3)):
        with ProcessPoolExecutor(1, fresh) as pool:
            ours = pool.submit(_after_a_week, features).result()
        forest = _forest(features)
        ratio = f"{ours.per_cpu_second / forest.per_cpu_second:.0f}×"
        beside = f"OpenSearch's detector: {rate(forest.per_cpu_second)}"
        yield Row(f"a fleet in memory, {width}", rate(ours.per_cpu_second), beside, ratio)
        yield Row(
            f"resident memory for a source after a week, {width}",
            size(ours.resident_bytes),
            f"OpenSearch's detector: {size(forest.resident_bytes)}",
            f"{ours.resident_bytes / forest.resident_bytes:.1%}",
            size(limit),
            ours.resident_bytes <= limit,
        )
    yield _stored()


def _feed(model: Model, hosts: Hosts, count: int) -> None:
    end = model.seen + count
    for start in range(model.seen, end, BATCH):
        model.process(*hosts.batch(range(start, min(start + BATCH, end))))
        model.take_alerts()


def _after_a_week(features: int) -> Cost:
    """A source's rows have a fixed size, so few records will do."""
    hosts, process = Hosts(5_000, features, spacing=120 * MINUTE), psutil.Process()
    _feed(Model(hosts.features), hosts, 10 * BATCH)  # Loads the kernels.
    Trimmer().tick()
    before, model = process.memory_info().rss, Model(hosts.features)
    count = hosts.count * EIGHT_DAYS // hosts.spacing
    speed = per_cpu_second(count, lambda: _feed(model, hosts, count))
    Trimmer().tick()
    return Cost(speed, (process.memory_info().rss - before) / hosts.count)


def _stored() -> Row:
    """Records five minutes apart fill every node of the rings."""
    hosts = Hosts(100, spacing=5 * MINUTE)
    model = Model(hosts.features)

    def sizes() -> dict[tuple[str, bytes], int]:
        blocks = chunks_of(model.source_table)
        return {(each.name, each.digest): len(each.pack()) for block in blocks for each in block}

    _feed(model, hosts, hosts.count * EIGHT_DAYS // hosts.spacing + 30 * hosts.count)
    before = sizes()
    _feed(model, hosts, 4 * hosts.count)
    written = sum(stored for chunk, stored in sizes().items() if chunk not in before)
    work = "in the state topic, a source of nine features after a week"
    change = f"{size(written / hosts.count)} change in 20 minutes"
    return Row(work, size(sum(before.values()) / hosts.count), result=change)


def _forest(features: int) -> Cost:
    rows, times, _ = Hosts(FORESTS, features, 5 * MINUTE).batch(range(FORESTS * FOREST_RECORDS))
    lines = (" ".join(map(str, [time, *row])) for time, row in zip(times, rows, strict=True))
    jars = classpath(PEERS / "forest.xml")
    # By default, a full collection leaves some dead objects in the heap's used bytes.
    collector = "-XX:+UseSerialGC", "-XX:MarkSweepAlwaysCompactCount=1"
    command = ["java", *collector, "-cp", jars, PEERS / "Forest.java", str(FORESTS)]
    output = subprocess.check_output(command, input="\n".join(lines), text=True)
    if (cost := Cost(*map(float, output.split()))).resident_bytes <= 0:
        raise RuntimeError(f"the detector's memory could not be measured: {output}")
    return cost
