"""Programs that read one topic and write another, and what it costs them."""

import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import psutil
from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from scripts.lib.kafka.topics import Topics, unique
from scripts.lib.kafka.waiting import wait_until
from scripts.lib.kafka.worker import Worker

PEERS = Path(__file__).with_name("peers")
QUIX_VENV = Path(__file__).resolve().parents[3] / ".cache" / "quix"


class Speed(NamedTuple):
    per_cpu_second: float
    per_second: float


class Contender:
    """A program with an input topic, an output topic and a group of its own."""

    process: subprocess.Popen[bytes]

    def __init__(self, kafka: Topics, folder: Path, cleanup: ExitStack) -> None:
        self.kafka = kafka
        self.group = unique("bench")
        self.input = kafka.create(f"{self.group}-in")
        self.output = kafka.create(f"{self.group}-out")
        self.log = folder / f"{self.group}.log"
        self.sent = 0
        self._committed = cleanup.enter_context(kafka.watching_offsets(self.group, self.input))
        loading = {"transactional.id": f"{self.group}-load", "queue.buffering.max.messages": 0}
        self._producer = kafka.producer(loading)
        self._producer.init_transactions()

    def digest(self, values: Sequence[bytes], keys: Sequence[bytes] | None = None) -> Speed:
        """Time a backlog. It is written in one transaction, so it appears all at once."""
        self._producer.begin_transaction()
        for value, key in zip(values, keys or repeat(None), strict=False):
            self._producer.produce(self.input, value, key)
        self._producer.flush()
        self._producer.poll(0)
        end = self.end_offset(self.input)
        cpu, wall = self.cpu_seconds(), time.perf_counter()
        self._producer.commit_transaction()
        wait_until(lambda: self._has_committed(end), f"a contender; see {self.log}")
        self.sent += len(values)
        cpu, wall = self.cpu_seconds() - cpu, time.perf_counter() - wall
        return Speed(len(values) / cpu, len(values) / wall)

    def end_offset(self, topic: str) -> int:
        (found,) = self.kafka.admin.list_offsets(
            {TopicPartition(topic, 0): OffsetSpec.latest()}
        ).values()
        return found.result().offset

    def cpu_seconds(self) -> float:
        """User and system time of all its threads."""
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    def resident_bytes(self) -> int:
        return psutil.Process(self.process.pid).memory_info().rss

    def require_all_results(self) -> None:
        """A speed means nothing if work was skipped."""
        results = sum(1 for _ in self.kafka.scan(self.output))
        if results != self.sent:
            raise RuntimeError(f"{self.sent:,} records gave {results:,} results; see {self.log}")

    def _has_committed(self, end: int) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"a contender ended:\n{self.log.read_text()}")
        return self._committed()[0] >= end


class Streamnet(Contender):
    def __init__(self, kafka: Topics, folder: Path, cleanup: ExitStack, *flags: object) -> None:
        super().__init__(kafka, folder, cleanup)
        names = ["--input", self.input, "--output", self.output, "--group", self.group]
        self._arguments = ["--bootstrap-servers", kafka.address, *names, *flags]
        self._cleanup = cleanup
        self._start()

    def _start(self) -> None:
        self.worker = self._cleanup.enter_context(Worker(self._arguments, self.log))
        self.process = self.worker.process

    def kill_and_start(self) -> None:
        """SIGKILL, and another at once, as a supervisor would."""
        self.worker.kill()
        self._start()


class Peer(Contender):
    def __init__(
        self, kafka: Topics, folder: Path, cleanup: ExitStack, name: str, *flags: str
    ) -> None:
        super().__init__(kafka, folder, cleanup)
        python = _quix_python() if name == "quix" else sys.executable
        command = [python, PEERS / f"{name}.py", kafka.address, self.input, self.output, self.group]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen([*command, *flags], stdout=log, stderr=log, cwd=folder)
        cleanup.enter_context(self.process)
        cleanup.callback(self.process.kill)


def _quix_python() -> Path:
    wanted, python = PEERS / "quix-requirements.txt", QUIX_VENV / "bin" / "python"
    installed = QUIX_VENV / wanted.name
    if not installed.exists() or installed.read_text() != wanted.read_text():
        print("Installing Quix Streams into .cache/quix (once) ...", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", QUIX_VENV], check=True)
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", wanted]
        subprocess.run([python, *install], check=True, stdout=sys.stderr)
        shutil.copy(wanted, installed)
    return python
