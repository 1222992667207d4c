"""The share of the processor that open pages may take from the worker."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

Value = TypeVar("Value")

SHARE = 0.02  # Of one core, for all pages together.
BURST = 0.15  # CPU seconds that can be saved up, so that a click is answered at once.
OVERHEAD = 0.001  # CPU seconds of HTTP work around each call, which is on another thread.


class Budget:
    """Runs calls in turn, and makes each wait until those before it are paid for.

    More viewers, or a larger map, therefore slow the pages down and not the worker.
    """

    def __init__(self, executor: Executor, clock: Callable[[], float] = time.monotonic) -> None:
        self._executor = executor
        self._clock = clock
        self._turn = asyncio.Lock()
        self._paid_up_at = clock()
        self._kinds: set[str] = set()

    @property
    def wait(self) -> float:
        """Seconds until the next call may start."""
        return max(self._paid_up_at - BURST / SHARE - self._clock(), 0.0)

    async def spend(self, kind: str, work: Callable[[], Value]) -> Value:
        """The first call of a `kind` may compile kernels, so it costs at most half the savings."""
        async with self._turn:
            await asyncio.sleep(self.wait)
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._executor, self._metered, kind, work)

    def _metered(self, kind: str, work: Callable[[], Value]) -> Value:
        started = time.thread_time()
        try:
            return work()
        finally:
            cost = time.thread_time() - started + OVERHEAD
            if kind not in self._kinds:
                cost = min(cost, BURST / 2)
            self._kinds.add(kind)
            self._paid_up_at = max(self._paid_up_at, self._clock()) + cost / SHARE
