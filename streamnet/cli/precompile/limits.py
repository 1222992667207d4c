"""How many compiling processes the machine, or the container, has room for."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_PROCESS_BYTES = 500e6  # A compiling process at its largest; the command is counted as one too.


def most_processes(root: Path = Path("/")) -> int:
    """At least one. `root` holds `proc` and `sys`."""
    if sys.platform == "win32":  # The cache has no locks there.
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for folder in _control_groups(root):  # The files of cgroup v2, or else those of v1.
        match _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
        for memory in _numbers(folder, "memory.max", "memory.limit_in_bytes"):
            limits.append(int(memory / _PROCESS_BYTES) - 1)
    return max(min(limits), 1)


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's groups and all above them. A container sees its own at the top."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents):
            yield root / "sys/fs/cgroup" / controllers / each


def _numbers(folder: Path, *names: str) -> list[int]:
    """Without `max` and -1, which mean no limit."""
    words = (word for name in names for word in _text(folder / name).split())
    return [int(word) for word in words if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
