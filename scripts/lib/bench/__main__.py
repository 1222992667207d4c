"""Measure streamnet beside its peers, and print the table of docs/performance.md."""

import argparse
import functools
import os
import platform
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from scripts.lib.bench.figures import Row, markdown
from scripts.lib.kafka.broker import Broker
from scripts.lib.kafka.topics import Topics

BENCHMARKS = {
    "model": "score and learn in memory, with and without gaps, beside river",
    "river": "one record at a time through `streamnet.river`, beside river's own",
    "update": "the per-point update beside MiniSom",
    "topics": "topic to topic beside Quix Streams and a bare loop; resident memory",
    "agents": "line protocol and OTLP from topic to topic, beside a loop that copies them",
    "wide": "hosts of 2,000 series beside hosts of 200",
    "latency": "from produce to a committed result",
    "page": "the cost of an open live map",
    "start": "--help, and the first score",
    "first": "`streamnet score` in a new install, which compiles the kernels",
    "growth": "ten times the features and nodes",
    "keys": "the cost of a key with `--scope key`, with 10,000 keys",
    "times": "score and learn in memory with times, beside river",
    "fleet": "topic to topic with 1, 10,000 and 100,000 sources; a kill (needs 6 GB)",
    "quix": "10,000 sources beside Quix Streams with a river model for each key",
    "sources": "the cost of a source after a week, beside OpenSearch's detector",
    "million": "a million sources of one feature on one worker (needs 9 GB)",
}


def chosen_names() -> list[str]:
    listing = "\n".join(f"  {name:9}{text}" for name, text in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog=f"benchmarks:\n{listing}\n\nThe exit status is 1 if a need is missed.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="run only these (default: all)")
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    return names or list(BENCHMARKS)


def measure(names: list[str]) -> Iterator[Row]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before numpy is imported: one core each.
    from scripts.lib.bench import feeds, fleets, in_memory, keys, sources, startup, topics

    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench-")))

        @functools.cache
        def kafka() -> Topics:
            return Topics(cleanup.enter_context(Broker(folder / "kafka", full_speed=True)).address)

        runs = {
            "model": in_memory.score_and_learn,
            "river": in_memory.one_at_a_time,
            "update": in_memory.update_alone,
            "topics": lambda: topics.topic_to_topic(kafka(), folder),
            "agents": lambda: feeds.topic_to_topic(kafka(), folder),
            "wide": feeds.wide_hosts,
            "latency": lambda: topics.latency(kafka(), folder),
            "page": lambda: topics.page_open(kafka(), folder),
            "start": lambda: startup.start_times(folder),
            "first": lambda: startup.first_run(folder),
            "growth": in_memory.growth,
            "keys": lambda: keys.cost_per_key(kafka(), folder),
            "times": in_memory.with_times,
            "fleet": lambda: fleets.ten_and_a_hundred_thousand(kafka(), folder),
            "quix": lambda: fleets.beside_quix(kafka(), folder),
            "sources": sources.cost_per_source,
            "million": lambda: fleets.a_million(kafka(), folder),
        }
        for name in names:
            print(time.strftime("%H:%M:%S"), f"{name}: {BENCHMARKS[name]}", file=sys.stderr)
            for row in runs[name]():
                cells = filter(None, [*row.cells(), row.verdict()])
                print("        ", "; ".join(cells), file=sys.stderr)
                yield row


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    packages = ("numba", "river", "minisom", "confluent-kafka", "kafka-python")
    return (
        f"{next(models, platform.machine())}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in packages)
    )


def main() -> int:
    names = chosen_names()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        rows = list(measure(names))
    except KeyboardInterrupt:
        return 130
    print(markdown(["work", "streamnet", "beside", "result"], [r.cells() for r in rows]))
    print(f"\nMeasured on {machine()}.")
    missed = [row for row in rows if row.met is False]
    for row in missed:
        print(f"{row.work}: {row.verdict()}")
    return int(bool(missed))


if __name__ == "__main__":  # Not in the processes that a benchmark spawns.
    sys.exit(main())
