"""The share of the processor that open pages may take from the worker."""

import threading
import time
from asyncio import Lock, get_running_loop, sleep
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

Value = TypeVar("Value")

SHARE = 0.02  # Of one core, for all pages together.
BURST = 0.15  # CPU seconds that can be saved up, so that a click is answered at once.
OVERHEAD = 0.001  # CPU seconds of HTTP work around each call, which is on another thread.
FORGIVEN = 2  # So many slow calls of each kind are taken to be compiling, and cost little.


class Budget:
    """Runs calls in turn, and makes each wait until those before it are paid for.

    More viewers, or a larger map, therefore slow the pages down and not the worker.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._turn = Lock()
        self._paid_up_at = time.monotonic()
        self._slow_calls: Counter[str] = Counter()
        # A cancelled request gives up its turn, but its work runs on.
        self._working = threading.Lock()

    async def spend(self, kind: str, work: Callable[[], Value]) -> Value:
        """Call `work` on the executor, once the budget allows."""
        async with self._turn:
            await sleep(max(self._paid_up_at - BURST / SHARE - time.monotonic(), 0.0))
            loop = get_running_loop()
            return await loop.run_in_executor(self._executor, self._metered, kind, work)

    def _metered(self, kind: str, work: Callable[[], Value]) -> Value:
        with self._working:
            started = time.thread_time()
            try:
                return work()
            finally:
                self._charge(kind, time.thread_time() - started + OVERHEAD)

    def _charge(self, kind: str, cost: float) -> None:
        if cost > BURST and self._slow_calls[kind] < FORGIVEN:
            self._slow_calls[kind] += 1
            cost = BURST / 2
        self._paid_up_at = max(self._paid_up_at, time.monotonic()) + cost / SHARE
