"""What the worker's thread and other threads tell each other."""

import threading
import time
from collections.abc import Mapping

from streamnet.service.monitoring.access import Health

_STUCK_SECONDS = 120.0  # Every wait in the loop is far shorter than this.


class FailedWork:
    """Keeps a worker unready from a failure until what failed has been committed.

    Otherwise one that can commit nothing would look ready for a moment after each new start.
    """

    def __init__(self) -> None:
        self.reason = ""
        self._ends: dict[int, int] = {}

    def attempt(self, partition: int, end: int) -> None:
        self._ends[partition] = end

    def settle(self, committed: Mapping[int, int], log_ends: Mapping[int, int]) -> None:
        """Forget what is committed, is gone from the log, or now belongs to another worker."""
        self._ends = {
            number: end
            for number, end in self._ends.items()
            if number in committed and committed[number] < min(end, log_ends.get(number, end))
        }
        if not self._ends:
            self.reason = ""


class Status:
    """Plain attributes, so that a signal handler can set `stopping` without taking a lock.

    Attributes:
        lock: held while models, or the set of partitions, are read or changed.
        trouble: why the worker is not ready; empty if it is.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.stopping = False
        self.ended = False
        self.trouble = "starting"
        self.failed = FailedWork()
        self._beat: float | None = None  # The first start may compile for minutes.

    def beat(self) -> None:
        self._beat = time.monotonic()

    def rest(self, seconds: float) -> None:
        """Sleep, unless the worker is asked to stop."""
        deadline = time.monotonic() + seconds
        while not self.stopping and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.1))

    def health(self) -> Health:
        if self.ended:
            return Health(False, False, "stopped")
        if self._beat and (silence := time.monotonic() - self._beat) > _STUCK_SECONDS:
            return Health(False, False, f"the worker's loop has not moved for {silence:.0f} s")
        reason = "stopping" if self.stopping else self.trouble or self.failed.reason
        return Health(True, not reason, reason)
