"""The models of a partition: which are in memory, and when each is stored."""

import math
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass

from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import ModelId, Watcher
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.state.scorers import Scorers
from streamnet.service.state.store import CHECKPOINT, Mark, Store, model_name

Key = bytes | None

_SNAPSHOT_SECONDS = 30.0
_LONGEST_SNAPSHOT_SECONDS = 3_600.0
_RECORDS_PER_SNAPSHOT = 100  # With many keys, a model is stored for about this many records.
_RECORDS_PER_MEASURING = 16
_WARMING_OVERHEAD, _READY_OVERHEAD = 8_192, 32_768  # Bytes of Python objects around the arrays.
_BYTES_PER_COMMIT = 8 * 2**20


@dataclass(eq=False, slots=True)
class Held:
    """A model in memory. It has been given all its records before `next_offset`."""

    id: ModelId
    scorer: Scorer
    next_offset: int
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
        self._owners: OrderedDict[ModelId, tuple[Held, Models]] = OrderedDict()

    def __len__(self) -> int:
        return len(self._owners)

    def find(self, model: ModelId) -> Held | None:
        return self._owners[model][0] if model in self._owners else None

    def used(self, held: Held, owner: "Models") -> None:
        """Note a model's new size, and make room for it."""
        model = held.scorer.model
        # Measuring costs half as much as scoring one record alone, and a model grows slowly.
        stage = (model.seen // _RECORDS_PER_MEASURING, model.ready, len(model.features))
        if stage != held.measured_at:
            size = model.nbytes + (_READY_OVERHEAD if model.ready else _WARMING_OVERHEAD)
            self.nbytes += size - held.nbytes
            held.nbytes, held.measured_at = size, stage
        self._owners[held.id] = (held, owner)
        self._owners.move_to_end(held.id)
        while self.nbytes > self._limit and len(self._owners) > 1:
            idle, its_owner = next(iter(self._owners.values()))
            its_owner.evict(idle)
            self._metrics.evictions.inc()

    def release(self, held: Held) -> None:
        self._owners.pop(held.id, None)
        self.nbytes -= held.nbytes
        if self._watcher:
            self._watcher.released(held.id)


class Models:
    """A partition's models by key. Outside `--scope key` there is one, whose key is None.

    Each is stored on its own schedule, with the offset that it has reached. A restore replays
    from the oldest record that any of them lacks, and each skips those that it already has.
    """

    def __init__(
        self, source: ModelId, store: Store, scorers: Scorers, memory: Memory, metrics: Metrics
    ) -> None:
        self.era = 0
        self.held: OrderedDict[Key, Held] = OrderedDict()
        self._source = source
        self._store = store
        self._scorers = scorers
        self._memory = memory
        self._metrics = metrics
        self._unsaved: OrderedDict[Key, tuple[Mark, float]] = OrderedDict()

    @property
    def stored(self) -> int:
        """How many models have a snapshot."""
        return len(self._store.entries) - (CHECKPOINT in self._store.entries)

    def all_keys(self) -> list[Key]:
        return list(dict.fromkeys([*self.held, *self._store.model_keys()]))

    def next_offset(self, key: Key) -> int:
        """The offset from which this key's records are new to its model."""
        if held := self.held.get(key):
            return held.next_offset
        entry = self._store.entries.get(model_name(key))
        return entry.head.offset if entry and entry.head.era == self.era else 0

    def in_loading_order(self, keys: Iterable[Key]) -> list[Key]:
        """Those in memory first, lest they be pushed out; then as they lie in the state topic."""

        def place(key: Key) -> float:
            if key in self.held:
                return -1
            entry = self._store.entries.get(model_name(key))
            return math.inf if entry is None or entry.first.offset is None else entry.first.offset

        return sorted(keys, key=place)

    def peek(self, key: Key) -> Scorer | None:
        """The key's model, if it has one, without keeping it in memory."""
        if held := self.held.get(key):
            return held.scorer
        name = model_name(key)
        if name not in self._store.entries:
            return None
        self._metrics.loads.inc()
        with self._store.blaming(name):
            return self._scorers.restore(self._store.read(name))

    def get(self, key: Key) -> Held:
        """The key's model: from memory, from the state topic, or new."""
        if held := self.held.get(key):
            self.held.move_to_end(key)
            return held
        scorer = self.peek(key) or self._scorers.new()
        scorer.model.on_resolve = self._metrics.resolve_seconds.time
        identity = ModelId(self._source.topic, self._source.partition, key)
        held = self.held[key] = Held(identity, scorer, self.next_offset(key))
        self._memory.used(held, self)
        return held

    def changed(self, held: Held, since: Mark) -> None:
        """The model has learnt from records that came after `since`."""
        if held.id.key not in self._unsaved:
            self._unsaved[held.id.key] = (since, time.monotonic())
        self._memory.used(held, self)

    def replay_from(self) -> Mark | None:
        """The oldest record that is in no stored model; None if all are stored."""
        return next(iter(self._unsaved.values()))[0] if self._unsaved else None

    def save(self, held: Held) -> int:
        data = held.scorer.to_bytes()
        self._store.write(model_name(held.id.key), data, self.era, held.next_offset)
        self._unsaved.pop(held.id.key, None)
        self._metrics.snapshots.inc()
        self._metrics.snapshot_bytes.inc(len(data))
        return len(data)

    def save_due(self, records: int, every: int) -> None:
        """Store the models that have waited longest, a bounded amount at a time.

        The more of them there are, the longer each waits, so the traffic for each record does
        not grow with the number of keys.
        """
        waiting = len(self._unsaved)
        most_records = max(every, _RECORDS_PER_SNAPSHOT * (waiting - 1))
        most_seconds = min(_SNAPSHOT_SECONDS * max(1, waiting / 100), _LONGEST_SNAPSHOT_SECONDS)
        budget = _BYTES_PER_COMMIT
        while self._unsaved and budget > 0:
            key, (since, when) = next(iter(self._unsaved.items()))
            if records - since.records < most_records and time.monotonic() - when < most_seconds:
                return
            budget -= self.save(self.held[key])

    def hurry(self) -> None:
        """Make every unsaved model due."""
        for key, (since, _) in list(self._unsaved.items()):
            self._unsaved[key] = (since, -math.inf)

    def start_era(self, at: Mark) -> None:
        """The input's offsets have jumped, so those that the models have reached mean nothing."""
        self.era += 1
        self._unsaved = OrderedDict.fromkeys(self._unsaved, (at, -math.inf))
        for held in self.held.values():
            held.next_offset = 0

    def evict(self, held: Held) -> None:
        if held.id.key in self._unsaved:
            self.save(held)
        del self.held[held.id.key]
        self._memory.release(held)

    def release_all(self) -> None:
        for held in self.held.values():
            self._memory.release(held)
        self.held.clear()
