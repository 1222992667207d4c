"""The models of a partition: which are in memory, and when each is stored."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from streamnet.errors import ModelFileError
from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import ModelId
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.state import snapshots
from streamnet.service.state.blobs import DamagedError
from streamnet.service.state.checkpoint import Mark
from streamnet.service.state.memory import Held, Memory
from streamnet.service.state.scorers import Scorers, stored_settings
from streamnet.service.state.settings import AS_STORED, Settings, SettingsHistory
from streamnet.service.state.snapshots import Snapshot
from streamnet.service.state.store import Store, model_name

Key = bytes | None

_SNAPSHOT_SECONDS = 30.0
_LONGEST_SNAPSHOT_SECONDS = 3_600.0
_RECORDS_PER_SNAPSHOT = 100  # With many keys, a model is stored for about this many records.
_TRIED_AT_START = 8  # If none of so many models can be used, the fault is not that of one key.
_BYTES_PER_COMMIT = 16 * 2**20
_SECONDS_PER_COMMIT = 1.0
# A fleet waits longer between snapshots, as they cost more. The bound keeps its replay short.
_SOURCES_PER_WAIT, _MOST_WAITS = 2_500, 16


class SetAsideError(ModelFileError):
    """One key's model cannot be used. Those of other keys are not affected."""


def alert_namespace(partition: int, key: Key) -> str:
    """A model's `name`. The first partition's is that of a file's model, so their ids agree."""
    return str(partition or "") if key is None else f"{partition}/{key.hex()}"


class Models:
    """A partition's models by key. Outside `--scope key` there is one, whose key is None.

    Each is stored on its own schedule, with the offset that it has reached. A restore replays
    from the oldest record that any of them lacks, and each skips those that it already has.
    """

    def __init__(
        self,
        source: ModelId,
        store: Store,
        scorers: Scorers,
        memory: Memory,
        metrics: Metrics,
        *,
        by_key: bool,
    ) -> None:
        self.era = 0
        self.held: OrderedDict[Key, Held] = OrderedDict()
        self.history = SettingsHistory(scorers.settings)
        self._by_key = by_key
        self._inherits_format = False
        self._set_aside: dict[Key, str] = {}
        self._source = source
        self._store = store
        self._scorers = scorers
        self._memory = memory
        self._metrics = metrics
        self._unsaved: OrderedDict[Key, tuple[Mark, float]] = OrderedDict()
        self._steps: Iterator[int] | None = None

    @property
    def saving(self) -> bool:
        """Whether a snapshot is half written. No record should be read until it is whole."""
        return self._steps is not None

    @property
    def stored(self) -> int:
        """How many models have a snapshot."""
        return self._store.model_count

    def all_keys(self) -> list[Key]:
        return list(dict.fromkeys([*self.held, *self._store.model_keys()]))

    def count_sources(self) -> int:
        """A model with no named source has one, and so has any that is not in memory."""
        named = (len(held.scorer.model.source_table) for held in self.held.values())
        return len(self.all_keys()) + sum(max(count - 1, 0) for count in named)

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
        if model_name(key) not in self._store:
            return None
        with self._store.blaming(model_name(key)):
            return self._read(key).opened(self._scorers.restore)

    def _read(self, key: Key) -> Snapshot:
        self._metrics.loads.inc()
        return snapshots.read(self._store, model_name(key))

    def _restore(self, snapshot: Snapshot, settings: Settings) -> Scorer:
        return snapshot.opened(lambda data: self._scorers.restore(data, settings))

    def load_first(self) -> Settings:
        """Load one model as it is, and return its settings. Refuse now if none can take ours."""
        refusal = None
        for key in reversed(self._store.model_keys()[-_TRIED_AT_START:]):
            try:
                snapshot = self._read(key)
                snapshot.opened(self._scorers.restore)
            except ModelFileError as error:
                if not (self._by_key and isinstance(error, DamagedError)):
                    refusal = model_name(key), error
            else:
                held = self._hold(key, self._restore(snapshot, AS_STORED), AS_STORED)
                self._inherits_format = held.scorer.feed.is_inherited
                return stored_settings(held.scorer)
        if refusal:
            with self._store.blaming(refusal[0]):
                raise refusal[1]
        return AS_STORED

    def get(self, key: Key, offset: int) -> Held:
        """The key's model, with the settings that hold at this offset. Raises SetAsideError."""
        self._go_on_saving()
        settings = self.history.at(offset)
        if (held := self.held.get(key)) and held.settings is settings:
            self.held.move_to_end(key)
            return held
        if key in self._set_aside:
            raise SetAsideError(self._set_aside[key])
        try:
            return self._hold(key, self._open(key, settings), settings)
        except ModelFileError as error:
            if not self._by_key:
                with self._store.blaming(model_name(key)):
                    raise
            if isinstance(error, DamagedError):
                return self._replace_damaged(key, offset, error)
            self._set_aside[key] = reason = f"its key's model cannot be used: {error}"
            self._report("key_set_aside", key, f"cannot be used: {error}. Its records are rejected")
            raise SetAsideError(reason) from None

    def _open(self, key: Key, settings: Settings) -> Scorer:
        """A change of settings is a save and a restore, so it suits every option there is."""
        if held := self.held.get(key):
            return self._restore(Snapshot.of(held.scorer), settings)
        if model_name(key) in self._store:
            return self._restore(self._read(key), settings)
        return self._scorers.new(settings)

    def _hold(self, key: Key, scorer: Scorer, settings: Settings) -> Held:
        if self._inherits_format:
            scorer.feed.inherit()
        scorer.model.on_resolve = self._metrics.resolve_seconds.time
        identity = ModelId(self._source.topic, self._source.partition, key)
        scorer.model.name = alert_namespace(identity.partition, key)
        held = self.held.setdefault(key, Held(identity, scorer, self.next_offset(key), settings))
        held.scorer, held.settings = scorer, settings
        self._memory.used(held, self.evict)
        return held

    def _replace_damaged(self, key: Key, offset: int, error: DamagedError) -> Held:
        settings = self.history.at(offset)
        held = self._hold(key, self._scorers.new(settings), settings)
        held.next_offset = offset
        self.save(held)  # At once, so that a replay starts it from the same record.
        self._report("model_damaged", key, f"is lost ({error}), so a new one warms up")
        return held

    def _report(self, kind: str, key: Key, what: str) -> None:
        shown = "no key" if key is None else f"the key {repr(key[:80])[1:]}"
        message = f"partition {self._source.partition}: the model for {shown} {what}"
        self._metrics.incident(kind, message)

    def switch_settings(self, offset: int) -> None:
        """Give the models in memory the settings of this offset now, not at their next record."""
        for key in list(self.held):
            if key in self.held:  # One may have pushed out another.
                with suppress(SetAsideError):
                    self.get(key, offset)

    def changed(self, held: Held, since: Mark) -> None:
        """The model has learnt from records that came after `since`."""
        if held.id.key not in self._unsaved:
            self._unsaved[held.id.key] = (since, time.monotonic())
        self._memory.used(held, self.evict)

    def replay_from(self) -> Mark | None:
        """The oldest record that is in no stored model; None if all are stored."""
        return next(iter(self._unsaved.values()))[0] if self._unsaved else None

    def save(
        self, held: Held, publish: Callable[[], None] | None = None, *, in_steps: bool = False
    ) -> int:
        """Store a model; `in_steps`, only as much as suits one commit. Returns the bytes."""
        self._go_on_saving()

        def finish(data: bytes) -> None:
            if publish:
                publish()
            self._store.write(model_name(held.id.key), data, self.era, held.next_offset)
            self._unsaved.pop(held.id.key, None)
            self._steps = None
            self._metrics.snapshots.inc()

        self._steps = snapshots.write(self._store, held, finish)
        return self._go_on_saving(in_steps=in_steps)

    def _go_on_saving(self, *, in_steps: bool = False) -> int:
        if self._steps is None:
            return 0
        size, deadline = 0, time.monotonic() + _SECONDS_PER_COMMIT
        for step in self._steps:
            size += step
            if in_steps and (size >= _BYTES_PER_COMMIT or time.monotonic() > deadline):
                break
        self._metrics.snapshot_bytes.inc(size)
        return size

    def next_due(self, records: int, every: int) -> Held | None:
        """The model that has waited longest, if that is long enough.

        The more models or sources there are, the longer each waits, so the traffic for each record
        does not grow with their number.
        """
        if not (waiting := len(self._unsaved)):
            return None
        key, (since, when) = next(iter(self._unsaved.items()))
        sources = len(self.held[key].scorer.model.source_table)
        waits = min(max(sources / _SOURCES_PER_WAIT, 1), _MOST_WAITS)
        most_records = max(waits * every, _RECORDS_PER_SNAPSHOT * (waiting - 1))
        most_seconds = min(_SNAPSHOT_SECONDS * max(waits, waiting / 100), _LONGEST_SNAPSHOT_SECONDS)
        is_due = records - since.records >= most_records or time.monotonic() - when >= most_seconds
        return self.held[key] if is_due else None

    def save_due(self, records: int, every: int) -> None:
        """Store the models that are due, a bounded amount at a time."""
        budget = _BYTES_PER_COMMIT - self._go_on_saving(in_steps=True)
        while budget > 0 and not self.saving and (held := self.next_due(records, every)):
            budget -= self.save(held, in_steps=True)

    def hurry(self) -> None:
        """Make every unsaved model due."""
        for key, (since, _) in list(self._unsaved.items()):
            self._unsaved[key] = (since, -math.inf)

    def start_era(self, at: Mark) -> None:
        """The input's offsets have jumped, so those that the models have reached mean nothing."""
        self.era += 1
        self.history.clear()
        self._unsaved = OrderedDict.fromkeys(self._unsaved, (at, -math.inf))
        for held in self.held.values():
            held.next_offset = 0

    def evict(self, held: Held) -> None:
        self._go_on_saving()
        if held.id.key in self._unsaved:
            self.save(held)
        del self.held[held.id.key]
        self._memory.release(held)

    def release_all(self) -> None:
        self._steps = None
        for held in self.held.values():
            self._memory.release(held)
        self.held.clear()
