"""Keeps resident memory flat.

glibc gives each new thread a heap of its own and keeps what is freed in it, so every new
connection, and every backlog, would leave the process a little larger. Other C libraries lack
these calls, and mostly the habit.
"""

import ctypes
import gc
import sys
import time

_M_ARENA_MAX = -8
_TRIM_SECONDS = 2.0
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def tune_process() -> None:
    """Call before any thread starts. It affects the whole process, so only commands do."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 2)
    # By default, each batch's messages would set off collections that find nothing, at a cost of
    # about a microsecond a record.
    gc.set_threshold(20_000)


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
