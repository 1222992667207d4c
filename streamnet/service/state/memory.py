"""The models that a worker holds in memory, and the bound on their size."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import ModelId, Watcher
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.state.settings import Settings

_RECORDS_PER_MEASURING = 64
_WARMING_OVERHEAD, _READY_OVERHEAD = 8_192, 32_768  # Bytes of Python objects around the arrays.


@dataclass(eq=False, slots=True)
class Held:
    """A model in memory, under `settings`. It has had all its records before `next_offset`."""

    id: ModelId
    scorer: Scorer
    next_offset: int
    settings: Settings
    nbytes: int = 0
    measured_at: object = None
    mapped_resolves: int = -1
    mapped_at: float = -math.inf


class Memory:
    """The worker's models in memory, least recently used first."""

    def __init__(self, limit: float, metrics: Metrics, watcher: Watcher | None) -> None:
        self.nbytes = 0
        self._limit = limit
        self._metrics = metrics
        self._watcher = watcher
        self._held: OrderedDict[ModelId, tuple[Held, Callable[[Held], None]]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._held)

    def find(self, model: ModelId) -> Held | None:
        return self._held[model][0] if model in self._held else None

    def used(self, held: Held, evict: Callable[[Held], None]) -> None:
        """Note a model's new size, and make room for it. `evict` stores and releases it."""
        model = held.scorer.model
        # Measuring costs half as much as scoring one record alone, and a model grows slowly.
        stage = (model.seen // _RECORDS_PER_MEASURING, model.ready, len(model.features))
        if stage != held.measured_at:
            size = held.scorer.nbytes + (_READY_OVERHEAD if model.ready else _WARMING_OVERHEAD)
            self.nbytes += size - held.nbytes
            held.nbytes, held.measured_at = size, stage
        self._held[held.id] = (held, evict)
        self._held.move_to_end(held.id)
        while self.nbytes > self._limit and len(self._held) > 1:
            idle, evict_it = next(iter(self._held.values()))
            evict_it(idle)
            self._metrics.evictions.inc()

    def release(self, held: Held) -> None:
        self._held.pop(held.id, None)
        self.nbytes -= held.nbytes
        if self._watcher:
            self._watcher.released(held.id)
