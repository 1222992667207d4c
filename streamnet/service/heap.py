"""Keeps resident memory flat, and cheap to use.

glibc gives each new thread a heap of its own and keeps what is freed in it, so every new
connection, and every backlog, would leave the process a little larger. Other C libraries lack
these calls, and mostly the habit.
"""

import ctypes
import gc
import sys
import time

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_ON_HEAP = 32 * 2**20  # Bytes; glibc allows no more.
_MOST_KEPT = 128 * 2**20
_TRIM_SECONDS = 10.0
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def tune_process() -> None:
    """Call before any thread starts. It affects the whole process, so only commands do."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 2)
        # Otherwise each batch's memory goes back to the system, and the next one pays for its
        # pages anew: about a microsecond a record. `Trimmer` hands it back instead.
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
    # By default, each batch's messages would set off collections that find nothing, at a cost of
    # about a microsecond a record.
    gc.set_threshold(20_000)


def freeze_objects() -> None:
    """Call once the kernels are loaded. A collection of numba's objects would stall results."""
    gc.collect()
    gc.freeze()


class Trimmer:
    """Hands freed memory back to the system, now and then."""

    def __init__(self) -> None:
        self._due = 0.0

    def tick(self) -> None:
        if time.monotonic() >= self._due and (trim := getattr(_libc, "malloc_trim", None)):
            started = time.monotonic()
            trim(0)
            # With gigabytes of models it is slow; it never takes more than a hundredth of the time.
            now = time.monotonic()
            self._due = now + max(_TRIM_SECONDS, 100 * (now - started))
