"""Topic to topic on Apache Kafka, exactly once: speed, latency and memory."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

import numpy as np

from scripts.lib.bench.contenders import Contender, Peer, Speed, Streamnet
from scripts.lib.bench.figures import REPEATS, Row, race, rate, share, size
from scripts.lib.bench.latency import latencies
from scripts.lib.kafka.topics import Topics
from scripts.lib.web.viewer import watching
from streamnet.demo.shuttle import load_shuttle

WARM_UP = 10_000
LATENCY_SECONDS = 4.0
MOST_LATENCY_MS = 80


def shuttle_messages() -> list[bytes]:
    """With no gaps, which river's model cannot take."""
    shuttle = load_shuttle(blanked_share=0)
    return [shuttle.message(number) for number in range(len(shuttle))]


def median_speed(speeds: Sequence[Speed]) -> Speed:
    return Speed(*map(statistics.median, zip(*speeds, strict=True)))


def topic_to_topic(kafka: Topics, folder: Path) -> Iterator[Row]:
    messages = shuttle_messages()
    with ExitStack() as cleanup:
        ours = Streamnet(kafka, folder, cleanup)
        # Slower programs get shorter backlogs, so that each round takes seconds.
        backlogs: dict[Contender, list[bytes]] = {
            ours: 4 * messages,
            Peer(kafka, folder, cleanup, "quix"): messages,
            Peer(kafka, folder, cleanup, "loop"): 4 * messages,
            Streamnet(kafka, folder, cleanup, "--client", "kafka-python"): messages,
        }
        for contender in backlogs:
            contender.digest(messages[:WARM_UP])
        rounds, resident = [], []
        for _ in range(REPEATS):
            rounds.append([contender.digest(backlog) for contender, backlog in backlogs.items()])
            resident.append(ours.resident_bytes() / 1e6)
        for contender in backlogs:
            contender.require_all_results()
        speeds = [median_speed(each) for each in zip(*rounds, strict=True)]
        yield from _speed_rows(*(speed.per_cpu_second for speed in speeds))
        yield _memory_row(resident, ours.sent)
        with closing(kafka.scan(ours.output)) as results:
            sizes = (map(len, each) for each in (messages, islice(results, len(messages))))
            yield Row("a record; its result", "; ".join(size(statistics.mean(s)) for s in sizes))


def _speed_rows(ours: float, quix: float, loop: float, pure_python: float) -> Iterator[Row]:
    yield race("topic to topic, exactly once", ours, "Quix Streams with river", quix, need=5)
    yield share("the same", ours, "a loop with no model", loop, need=0.6)
    part = f"{pure_python / ours:.0%}"
    yield Row("the same with kafka-python", rate(pure_python), f"librdkafka: {rate(ours)}", part)


def _memory_row(resident: list[float], records: int) -> Row:
    change = resident[-1] / resident[0] - 1
    return Row(
        f"resident memory, one model, {records:,} records",
        f"{max(resident):.0f} MB",
        result=f"{change:+.1%} from the first round to the last",
        need="350 MB, within 10%",
        met=max(resident) <= 350 and change <= 0.1,
    )


def latency(kafka: Topics, folder: Path) -> Iterator[Row]:
    messages = shuttle_messages()
    with ExitStack() as cleanup:
        ours = Streamnet(kafka, folder, cleanup)
        ours.digest(messages[:WARM_UP])
        pace = median_speed([ours.digest(2 * messages) for _ in range(REPEATS)]).per_second / 3
        windows = [latencies(ours, messages, pace, LATENCY_SECONDS) for _ in range(REPEATS)]
        ours.require_all_results()
    middle, tail = 1e3 * np.median([np.percentile(each, [50, 99]) for each in windows], axis=0)
    yield Row(
        f"produce to a `read_committed` reader, at {rate(pace)}, a third of full load",
        f"p99 {tail:.0f} ms",
        result=f"median {middle:.0f} ms",
        need=f"p99 {MOST_LATENCY_MS} ms",
        met=bool(tail <= MOST_LATENCY_MS),
    )


def page_open(kafka: Topics, folder: Path) -> Iterator[Row]:
    backlog = 3 * shuttle_messages()
    with ExitStack() as cleanup:
        ours = Streamnet(kafka, folder, cleanup)

        def watched() -> Speed:
            with watching(ours.worker.url):
                return ours.digest(backlog)

        watched()
        rounds = [(ours.digest(backlog), watched()) for _ in range(REPEATS)]
    alone, seen = (median_speed(each).per_cpu_second for each in zip(*rounds, strict=True))
    yield share("topic to topic with the live map open", seen, "closed", alone, need=0.95)
