"""Agents' feeds: topic to topic beside a loop that copies their messages, and wide hosts."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from scripts.lib import agents
from scripts.lib.bench.contenders import Peer, Streamnet
from scripts.lib.bench.figures import REPEATS, Row, medians, per_cpu_second, rate
from scripts.lib.bench.topics import median_speed
from scripts.lib.kafka.topics import Topics
from streamnet.online.model import Model
from streamnet.records.intake import Intake
from streamnet.records.scorer import Scorer

HOSTS, WARM_UP_ROUNDS, ROUNDS = 100, 60, 100
NEEDED_SHARE = 0.5
WIDTHS, WIDE_HOSTS, WIDE_WARM_UP_ROUNDS, WIDE_ROUNDS = (200, 2_000), 5, 300, 40
_START, _INTERVAL = 1_736_121_600, 10
# Each measurement's name, tags, gauges and totals: 6 lines and 24 readings a host.
_HOST = [
    ("cpu", {"cpu": "cpu-total"}, ("usage_user", "usage_system", "usage_iowait", "usage_idle"), ()),
    ("mem", {}, ("used_percent", "available", "cached", "buffered"), ()),
    ("disk", {"path": "/"}, ("used_percent", "free", "inodes_used", "inodes_free"), ()),
    ("disk", {"path": "/var"}, ("used_percent", "free", "inodes_used", "inodes_free"), ()),
    (
        "net",
        {"interface": "eth0"},
        (),
        ("bytes_recv", "bytes_sent", "packets_recv", "packets_sent"),
    ),
    ("system", {}, ("load1", "load5", "load15", "n_users"), ()),
]


def _rounds(format_name: str, hosts: int, shape: list[tuple]) -> Iterator[list[bytes]]:
    """The whole fleet's messages, for one round after another."""
    random = np.random.default_rng(0)
    count = sum(len(gauges) + len(totals) for _, _, gauges, totals in shape)
    levels, sums = random.uniform(10, 90, (hosts, count)), np.zeros((hosts, count), np.int64)
    for time in itertools.count(_START, _INTERVAL):
        values = (levels + random.normal(size=levels.shape)).round(4)
        sums += (1000 * values).astype(np.int64)
        messages = []
        for host in range(hosts):
            own = zip(values[host].tolist(), sums[host].tolist(), strict=True)
            measurements = [
                agents.Measurement(name, tags, {f: next(own)[f in totals] for f in gauges + totals})
                for name, tags, gauges, totals in shape
            ]
            messages += agents.messages(
                format_name, agents.Round(time, f"web-{host}", measurements)
            )
        yield messages


def _take(rounds: Iterator[list[bytes]], count: int) -> list[bytes]:
    return list(itertools.chain.from_iterable(itertools.islice(rounds, count)))


def topic_to_topic(kafka: Topics, folder: Path) -> Iterator[Row]:
    per_round = HOSTS * sum(len(gauges) + len(totals) for _, _, gauges, totals in _HOST)
    for name in ("influx", "otlp-proto"):
        rounds, speeds = _rounds(name, HOSTS, _HOST), []
        with ExitStack() as cleanup:
            both = Streamnet(kafka, folder, cleanup), Peer(kafka, folder, cleanup, "loop", "copy")
            for count in (WARM_UP_ROUNDS, *[ROUNDS] * REPEATS):
                backlog = _take(rounds, count)
                speeds.append([contender.digest(backlog) for contender in both])
            both[1].require_all_results()
            _require_records(kafka, both[0], WARM_UP_ROUNDS + ROUNDS * REPEATS)
        per_message = per_round * ROUNDS / len(backlog)
        ours, loop = (
            per_message * median_speed(each).per_cpu_second
            for each in zip(*speeds[1:], strict=True)
        )
        yield Row(
            f"readings from topic to topic: {name}, {per_message:.0f} a message, {HOSTS} hosts",
            rate(ours),
            f"a loop that copies the messages: {rate(loop)}",
            f"{ours / loop:.0%}",
            f"{NEEDED_SHARE:.0%}",
            ours >= NEEDED_SHARE * loop,
        )


def _require_records(kafka: Topics, ours: Streamnet, rounds: int) -> None:
    """The last two rounds may still be open."""
    results = sum(1 for _ in kafka.scan(ours.output))
    if not HOSTS * (rounds - 2) <= results <= HOSTS * rounds:
        raise RuntimeError(f"{rounds} rounds of {HOSTS} hosts gave {results:,} results")


def wide_hosts() -> Iterator[Row]:
    narrow, wide = medians(*map(_wide_measure, WIDTHS))
    work = f"readings in memory, hosts of {WIDTHS[1]:,} series"
    share = wide / narrow
    yield Row(
        work, rate(wide), f"{WIDTHS[0]} series: {rate(narrow)}", f"{share:.0%}", "50%", share >= 0.5
    )


def _wide_measure(width: int):
    shape = [(f"m{number}", {}, tuple("abcdefgh"), ("x", "y")) for number in range(width // 10)]
    rounds, scorer = _rounds("influx", WIDE_HOSTS, shape), Scorer(Model(()), Intake())

    def feed(messages: list[bytes]) -> None:
        scorer.process_messages(messages, "in", 0, range(len(messages)))

    def measure() -> float:
        messages = _take(rounds, WIDE_ROUNDS)
        return per_cpu_second(WIDE_ROUNDS * WIDE_HOSTS * width, lambda: feed(messages))

    feed(_take(rounds, WIDE_WARM_UP_ROUNDS))
    return measure
