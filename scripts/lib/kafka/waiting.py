"""Wait on a condition rather than for a time, and repeat an action meanwhile."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Value = TypeVar("Value")

# Seconds. Generous: on a busy machine a JVM starts, or kernels compile, slowly.
PATIENCE = float(os.environ.get("TEST_PATIENCE_SECONDS", "240"))


def wait_until(
    condition: Callable[[], Value],
    what: str | Callable[[], str] = "a condition",
    timeout: float = PATIENCE,
) -> Value:
    """Return the first true value of `condition`, or raise TimeoutError naming `what`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        time.sleep(0.1)
    return value


@contextmanager
def repeating(action: Callable[[], object], pause: float) -> Iterator[None]:
    """Call `action` again and again on another thread. If it fails, that is raised on leaving."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(pause):
            action()

    with ThreadPoolExecutor(1) as pool:
        repeats = pool.submit(repeat)
        try:
            yield
        finally:
            done.set()
            repeats.result()
