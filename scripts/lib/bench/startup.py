"""How long a user waits for a command."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from scripts.lib.bench.figures import Row, medians
from scripts.lib.kafka.worker import STREAMNET, default_environment
from streamnet.demo.shuttle import load_shuttle


def start_times(folder: Path) -> Iterator[Row]:
    file = _sample(folder)
    _first_score_seconds(file)  # Fills the kernels' cache.
    helped, scored = medians(_help_seconds, lambda: _first_score_seconds(file))
    yield Row("`streamnet --help`", f"{helped:.2f} s", need="0.3 s", met=helped <= 0.3)
    work = "start of `streamnet score` to the first score, kernels cached"
    yield Row(work, f"{scored:.2f} s", need="2 s", met=scored <= 2)


def first_run(folder: Path) -> Iterator[Row]:
    """Once, not the median of several: it takes long, and varies little."""
    file, before = _sample(folder), os.times()
    seconds = _first_score_seconds(file, NUMBA_CACHE_DIR=str(folder / "empty-cache"))
    after = os.times()
    used = sum(after[2:4]) - sum(before[2:4])  # The children's time, as user and in the system.
    work = "start of `streamnet score` to the first score, nothing cached"
    yield Row(work, f"{seconds:.0f} s, and {used:.0f} s of CPU time")


def _sample(folder: Path) -> Path:
    shuttle, file = load_shuttle(), folder / "shuttle.jsonl"
    file.write_bytes(b"".join(shuttle.message(number) + b"\n" for number in range(1_000)))
    return file


def _help_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([*STREAMNET, "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _first_score_seconds(file: Path, **variables: str) -> float:
    """Results during the warm-up do not count: they need no model."""
    began = time.perf_counter()
    command = [*STREAMNET, "score", file, "--log-level", "error"]
    environment = default_environment() | variables
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        for line in process.stdout:
            if json.loads(line)["status"] == "ok":
                return time.perf_counter() - began
    raise RuntimeError("streamnet score gave no score")
