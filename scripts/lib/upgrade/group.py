"""A consumer group with topics of its own, whose workers may be of any version."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scripts.lib.kafka.topics import Topics, unique
from scripts.lib.kafka.worker import Worker

SCOPES = ("partition", "key", "topic")
PARTITIONS = 3
WARMUP = 32
_KEYS_PER_PARTITION = 2
_MODEL_FLAGS = ("--warmup", WARMUP, "--nodes", 16)

Result = dict[str, Any]


class Record(NamedTuple):
    key: str
    value: dict[str, float | None]


def readings(partition: int, count: int) -> list[Record]:
    """Noisy points on a curve, from two pumps in turn. About one in twenty has a gap."""
    rng = np.random.default_rng(partition)
    records = []
    for index in range(count):
        along = rng.uniform(-1, 1)
        row = np.array([along, along**2, np.sin(3 * along)]) + rng.normal(0, 0.05, 3)
        value = dict(zip(("flow", "heat", "load"), row.round(4).tolist(), strict=True))
        if rng.random() < 0.05:
            value["heat"] = None
        records.append(Record(f"pump-{partition}-{index % _KEYS_PER_PARTITION}", value))
    return records


class Group:
    """Creates its input topic. Workers' logs go into `folder`."""

    def __init__(self, kafka: Topics, scope: str, folder: Path) -> None:
        self.kafka = kafka
        self.scope = scope
        self.name = unique("upgrade")
        self.input = kafka.create(f"{self.name}-in", PARTITIONS)
        self.output = f"{self.name}-out"
        self.state = f"{self.output}.state.{self.name}"
        self.shares = f"{self.state}.shares"
        self.sent = dict.fromkeys(range(PARTITIONS), 0)
        self._folder = folder

    def twin(self) -> "Group":
        """Another group with the same settings, and empty topics."""
        return Group(self.kafka, self.scope, self._folder)

    def send(self, partition: int, records: Sequence[Record]) -> None:
        keys, values = [each.key for each in records], [each.value for each in records]
        self.kafka.produce(self.input, values, keys, partition=partition)
        self.sent[partition] += len(records)

    def start(self, program: Iterable[str], *flags: object) -> Worker:
        topics = ("--input", self.input, "--output", self.output, "--group", self.name)
        common = ("--bootstrap-servers", self.kafka.address, "--scope", self.scope, *_MODEL_FLAGS)
        log = self._folder / f"{unique(self.scope)}.log"
        return Worker([*topics, *common, *flags], log, program=program)

    def run(self, program: Iterable[str], *flags: object) -> Worker:
        """Run a worker until the input is used up."""
        with self.start(program, "--exit-when-idle", 1, *flags) as worker:
            if worker.wait():
                raise RuntimeError(f"the worker failed:\n{worker.log}")
        return worker

    def committed(self) -> dict[int, int]:
        return self.kafka.committed(self.name, self.input)

    def results(self) -> list[list[Result]]:
        """The committed results of each partition, in the order written."""
        results = self.kafka.results(self.output)
        return [
            [each for each in results if each["source"]["partition"] == partition]
            for partition in range(PARTITIONS)
        ]
