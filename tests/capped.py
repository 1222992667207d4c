"""Runs a function in another process, under caps on memory and on CPU time."""

import math
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import psutil

from streamnet.errors import StreamnetError

MIB = 1 << 20
_CONTEXT = multiprocessing.get_context("forkserver")
# Loaded once for all cases, and not counted against them. Any that is missing is passed over.
_CONTEXT.set_forkserver_preload(
    [
        "openpyxl",
        "pyarrow.compute",
        "pyarrow.parquet",
        "pytest",
        "streamnet.layout.layout",
        "streamnet.online.model",
        "streamnet.records.formats.registry",
        "streamnet.records.tables.reader",
    ]
)


class Outcome(NamedTuple):
    """What the function returned, or the text of its StreamnetError; and its peak of memory."""

    result: object
    mib: float


def capped(function, *arguments, mib=1024, cpu_seconds=5):
    """Past the CPU time the process is killed, which raises BrokenProcessPool."""
    with ProcessPoolExecutor(1, _CONTEXT) as pool:
        return pool.submit(_run, function, arguments, mib, cpu_seconds).result()


def _run(function, arguments, mib, cpu_seconds):
    before = psutil.Process().memory_info()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (before.vms + mib * MIB,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + cpu_seconds,) * 2)
    try:
        result = function(*arguments)
    except StreamnetError as error:
        result = str(error)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return Outcome(result, (peak - before.rss) / MIB)
