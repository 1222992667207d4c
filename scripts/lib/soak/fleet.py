"""The workers of a soak, and how far they have got."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

import psutil
from confluent_kafka import OFFSET_END, KafkaException, TopicPartition

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import wait_until
from scripts.lib.kafka.worker import Worker
from scripts.lib.soak.stream import PARTITIONS, Feeder

INPUT, OUTPUT, GROUP = "readings", "results", "soak"
REPARTITION = f"{OUTPUT}.state.{GROUP}.repartition"
AIMING_SECONDS = 5.0


class Fleet:
    """One veteran, which is never killed and so would show a leak, and the mortal workers."""

    def __init__(self, kafka: Topics, arguments: list[str], folder: Path, is_routed: bool) -> None:
        self.mortals: list[Worker] = []
        self._is_routed = is_routed
        self._arguments = ["--bootstrap-servers", kafka.address, "--group", GROUP, *arguments]
        self._arguments += ["--input", INPUT, "--output", OUTPUT]
        self._kafka = kafka
        self._folder = folder
        self._started = 0
        self._cleanup = ExitStack()
        self._committed = self._cleanup.enter_context(kafka.watching_offsets(GROUP, INPUT))
        self.veteran = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def workers(self) -> list[Worker]:
        return [self.veteran, *self.mortals]

    def add(self) -> Worker:
        self.mortals.append(self._start())
        return self.mortals[-1]

    def replace(self, worker: Worker) -> Worker:
        """SIGKILL a worker and start another at once, as a supervisor would."""
        self._require_running()
        self.mortals.remove(worker)
        worker.kill()
        return self.add()

    def retire(self, worker: Worker) -> None:
        if worker in self.mortals:
            self.mortals.remove(worker)
        if status := worker.stop():
            raise RuntimeError(f"a worker left with status {status} on SIGTERM:\n{worker.log}")

    def wait_for_offsets(self, ends: list[int]) -> None:
        """Wait until the group has committed these offsets, and with them the results."""
        self._wait_for(self._committed, ends)
        if self._is_routed:
            ends = self._routed_ends()
            with self._kafka.watching_offsets(GROUP, REPARTITION) as committed:
                self._wait_for(committed, ends)

    def _routed_ends(self) -> list[int]:
        places = [TopicPartition(REPARTITION, partition) for partition in range(PARTITIONS)]

        def ask() -> list[int]:
            with suppress(KafkaException), closing(self._kafka.consumer()) as consumer:
                return [consumer.get_watermark_offsets(place, 5)[1] for place in places]
            return []

        return wait_until(ask, f"the ends of {REPARTITION}")

    def close_records(self) -> None:
        """Run one last worker until it is idle, when it scores the records that are still open."""
        worker = self._start("--exit-when-idle", "1")
        if status := worker.wait():
            raise RuntimeError(f"the last worker left with status {status}:\n{worker.log}")

    def _wait_for(self, committed: Callable[[], dict[int, int]], ends: list[int]) -> None:
        def reached() -> bool:
            self._require_running()
            done = committed()
            return all(done[partition] >= end for partition, end in enumerate(ends))

        wait_until(reached, f"the offsets {ends} to be committed")

    def wait_until_publishing(self, ends: list[int]) -> None:
        """Wait until every partition is past `ends`, and every worker has committed results."""
        self.wait_for_offsets([end + 1 for end in ends])
        for worker in self.workers:
            self.wait_for_results(worker)

    def wait_for_results(self, worker: Worker, beyond: float = 0) -> None:
        worker.wait_for(lambda: published(worker) > beyond, "a worker's next result")

    @contextmanager
    def eavesdropping(self, worker: Worker) -> Iterator[Callable[[], None]]:
        """Gives a function that returns as the worker's next result is written, not committed."""
        held = [int(lag.labels["partition"]) for lag in worker.samples("streamnet_lag_records")]

        def wait_for_a_write() -> None:
            deadline = time.monotonic() + AIMING_SECONDS
            while time.monotonic() < deadline:
                if (message := reader.poll(0.1)) is not None and not message.error():
                    return

        with closing(self._kafka.consumer(committed=False)) as reader:
            # A result goes to the partition with its record's number.
            reader.assign([TopicPartition(OUTPUT, partition, OFFSET_END) for partition in held])
            yield wait_for_a_write

    def _require_running(self) -> None:
        for worker in self.workers:
            if not worker.running:
                raise RuntimeError(f"a worker ended by itself:\n{worker.log}")

    def _start(self, *more: str) -> Worker:
        log = self._folder / f"worker-{self._started:02}.log"
        self._started += 1
        return self._cleanup.enter_context(Worker([*self._arguments, *more], log))


def published(worker: Worker) -> float:
    return worker.metric("streamnet_records_total")


class MemoryWatch:
    """Samples one worker's resident memory, by the tenth of the records then being sent."""

    def __init__(self, worker: Worker, feeder: Feeder) -> None:
        self._tenths: list[list[int]] = [[] for _ in range(10)]
        self._process = psutil.Process(worker.process.pid)
        self._feeder = feeder

    def megabytes(self) -> list[float]:
        """The median of each tenth; NaN for one that passed between two samples."""
        return [statistics.median(samples or [float("nan")]) / 1e6 for samples in self._tenths]

    def sample(self) -> None:
        tenth = min(10 * self._feeder.sent // self._feeder.total, 9)
        with suppress(psutil.NoSuchProcess):  # The fleet reports a worker that has ended.
            self._tenths[tenth].append(self._process.memory_info().rss)
