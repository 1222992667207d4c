"""Runs a target's inputs in a child process, so that a crash or a hang is a finding too."""

import ctypes
import logging
import multiprocessing
import resource
import signal
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from random import Random

import psutil

from scripts.lib.fuzz import mutations
from streamnet.errors import StreamnetError

CPU_SECONDS = 5  # For one input.
MEMORY_BYTES = 1 << 30  # Beyond what the samples took.
_MOST_DEATHS = 10

_CONTEXT = multiprocessing.get_context("fork")


@dataclass(frozen=True)
class Target:
    """A parser. For any bytes, `read` must return or raise a StreamnetError.

    Attributes:
        samples: makes inputs that `read` accepts.
        weight: its share of the inputs; slow parsers get less.
    """

    read: Callable[[bytes], object]
    samples: Callable[[], Sequence[bytes]]
    mutate: mutations.Mutation = mutations.of_bytes
    weight: int = 100

    def input(self, samples: Sequence[bytes], seed: int, number: int) -> bytes:
        random = Random(f"{seed}/{number}")
        return self.mutate(random.choice(samples), random)


@dataclass
class Report:
    """`findings` has the first input that showed each fault, by the fault's description."""

    tried: int = 0
    accepted: int = 0
    findings: dict[str, bytes] = field(default_factory=dict)


def fuzz(target: Target, seed: int, count: int) -> Report:
    samples, findings = target.samples(), {}
    for sample in samples:  # Kernels are compiled here, off the clock.
        target.read(sample)
    tried, accepted = _CONTEXT.RawValue(ctypes.c_int64), _CONTEXT.RawValue(ctypes.c_int64)
    for _ in range(_MOST_DEATHS):
        faults, sender = _CONTEXT.Pipe(duplex=False)
        arguments = (target, samples, seed, count, tried, accepted, sender)
        child = _CONTEXT.Process(target=_try_inputs, args=arguments)
        child.start()
        sender.close()
        with faults:
            for fault, number in _received(faults):
                findings.setdefault(fault, target.input(samples, seed, number))
        child.join()
        if not child.exitcode:
            break
        findings.setdefault(_death(child.exitcode), target.input(samples, seed, tried.value - 1))
    return Report(tried.value, accepted.value, findings)


def _received(faults: Connection) -> list[tuple[str, int]]:
    received = []
    try:
        while True:
            received.append(faults.recv())
    except EOFError:
        return received


def _try_inputs(
    target: Target,
    samples: Sequence[bytes],
    seed: int,
    count: int,
    tried: ctypes.c_int64,
    accepted: ctypes.c_int64,
    faults: Connection,
) -> None:
    logging.disable()
    warnings.simplefilter("ignore", RuntimeWarning)  # Stored numbers may well be NaN here.
    limit = psutil.Process().memory_info().vms + MEMORY_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    places = set()
    for number in range(tried.value, count):
        tried.value += 1
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)  # Its signal ends the process.
        data = target.input(samples, seed, number)
        try:
            target.read(data)
            accepted.value += 1
        except StreamnetError:
            pass
        except Exception as error:
            if (place := _place(error)) not in places:
                places.add(place)
                faults.send((f"{place}: {str(error)[:100]!r}", number))


def _place(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    last = ([frame for frame in frames if "/streamnet/" in frame.filename] or frames)[-1]
    return f"{type(error).__name__} at {last.filename.rpartition('/streamnet/')[2]}:{last.lineno}"


def _death(status: int) -> str:
    if status == -signal.SIGPROF:
        return f"over {CPU_SECONDS} s of CPU"
    return f"the process died: {signal.strsignal(-status) if status < 0 else f'status {status}'}"
