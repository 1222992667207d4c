"""One input partition: how far it has been read, and its records' way through the models."""

import logging
import math
import os
import re
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from streamnet.errors import ModelFileError
from streamnet.records.results.json_output import Origin
from streamnet.records.scorer import Envelopes, Rejection, Scored
from streamnet.service.alerts.publisher import AlertPublisher
from streamnet.service.clients.interface import Batch, Commit
from streamnet.service.maps import MapPublisher
from streamnet.service.monitoring.access import ModelId, Watcher
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions
from streamnet.service.outbox import Outbox
from streamnet.service.position import Position
from streamnet.service.repartition.origins import name_originals, note_originals
from streamnet.service.results import publish, publish_scored, reject_unreadable
from streamnet.service.state.checkpoint import VERSION, Checkpoint, Mark
from streamnet.service.state.memory import Held, Memory
from streamnet.service.state.models import Key, Models, SetAsideError
from streamnet.service.state.scorers import Scorers
from streamnet.service.state.settings import AS_STORED, describe_changes
from streamnet.service.state.store import CHECKPOINT, MAX_KEY_BYTES, Store

log = logging.getLogger(__name__)

# Stored beside each committed offset: the count of records so far, and a mark of the owner.
_NOTE = re.compile(r"streamnet/1 (\d+) [0-9a-f]+")
_SHORTEST_QUIET = 1.0  # Seconds. Until then, the models are not asked whether records are open.
_LONG_KEY = f"with --scope key, a key may have at most {MAX_KEY_BYTES} bytes"


@dataclass(frozen=True)
class Context:
    """What all partitions of a worker share."""

    options: ServiceOptions
    scorers: Scorers
    metrics: Metrics
    watcher: Watcher | None
    outbox: Outbox
    memory: Memory
    maps: MapPublisher
    alerts: AlertPublisher
    topic_id: str | None


class Partition:
    """Restores itself from its store and its committed offset, then takes batches in order.

    Attributes:
        committed: what the group held after our last commit. If it still does after a rebalance,
            nobody else has owned the partition in between, and its models are still good.
        needed_from: where a replay from our last checkpoint would begin.
    """

    def __init__(
        self, number: int, context: Context, store: Store, committed: Commit | None, start: int
    ) -> None:
        self.number = number
        self.committed, self.needed_from = committed, 0
        self._by_key = context.options.scope == "key"
        source = ModelId(context.options.input, number)
        self.models = Models(
            source, store, context.scorers, context.memory, context.metrics, by_key=self._by_key
        )
        self._context = context
        self._store = store
        self._owner = os.urandom(4).hex()
        self._touched = self._switched = self._outdated = False
        self._heard_at, self._close_after = time.monotonic(), _SHORTEST_QUIET
        offset = committed.offset if committed else start
        self._position = Position(offset, context.topic_id, self.models, self._incident)
        note = _NOTE.fullmatch(committed.note) if committed else None
        records = int(note[1]) if note else None
        if checkpoint := store.read_checkpoint():
            self._resume(checkpoint, records, start)
        elif not self.models.load_first() and records:
            self._incident("state_missing", "there is no stored model, so a new one warms up")

    def _check_origin(self, checkpoint: Checkpoint) -> None:
        options = self._context.options
        ours = {"group": options.group_name, "input": options.input, "scope": options.scope}
        with self._store.blaming(CHECKPOINT):
            for name, value in ours.items():
                if (stored := getattr(checkpoint, name)) != value:
                    raise ModelFileError(f"it was made with --{name} {stored}, not {value}")

    def _resume(self, checkpoint: Checkpoint, records: int | None, start: int) -> None:
        self._check_origin(checkpoint)
        self.models.era = checkpoint.era
        of_a_model = self.models.load_first()
        offset = self.committed.offset if self.committed else None
        self._position.resume(checkpoint, offset, records, start)
        history, switch = self.models.history, self.published.offset
        if self.replaying:
            history.resume(checkpoint.settings or [(0, AS_STORED)], switch)
        before = checkpoint.settings[-1][1] if checkpoint.settings else of_a_model
        if self.replaying and before and not of_a_model:
            with self._store.blaming(CHECKPOINT):  # The replay will make models that have those.
                self._context.scorers.restore(self._context.scorers.new(before).to_bytes())
        if changes := describe_changes(before, history.current):
            log.info("partition %d: new settings from offset %d: %s", self.number, switch, changes)
        stored = (checkpoint.version, checkpoint.topic_id, before)
        self._outdated = stored != (VERSION, self._context.topic_id, history.current)

    @property
    def here(self) -> Mark:
        """The next offset to read. It lies before the committed one during a replay."""
        return self._position.here

    @property
    def replaying(self) -> bool:
        return self._position.replaying

    @property
    def published(self) -> Mark:
        """Every record before this has its result."""
        return self._position.published

    def consume(self, batch: Batch) -> None:
        """Replay what lies before the committed offset; score and publish the rest."""
        if batch.offsets:
            self._heard_at, self._close_after = time.monotonic(), _SHORTEST_QUIET
        if self.replaying:
            count = bisect_left(batch.offsets, self.published.offset)
            self._replay(batch, count)
            self._position.advance(batch.end, count)
            if self.replaying:
                return
            batch = batch.after(count)
        if batch.offsets:
            self._score(batch)
        if batch.end > self.here.offset:
            context = self._context
            if batch.unreadable:
                first = max(batch.unreadable.first, self.here.offset)
                reject_unreadable(context.outbox, context.metrics, batch, first)
            context.metrics.skipped(batch.end - self.here.offset - len(batch.offsets))
            self._position.advance(batch.end, len(batch.offsets))
            self.touch()

    def _by_model(self, batch: Batch) -> dict[Key, list[int]]:
        groups: dict[Key, list[int]] = {}
        for index, key in enumerate(batch.keys):
            if key is None or len(key) <= MAX_KEY_BYTES:
                groups.setdefault(key, []).append(index)
        return {key: groups[key] for key in self.models.in_loading_order(groups)}

    def _replay(self, batch: Batch, count: int) -> None:
        """Learn the first `count` records again, each under the settings that it had."""
        switches = (offset for offset, _ in self.models.history.periods)
        cuts = {bisect_left(batch.offsets, offset, hi=count) for offset in switches}
        for start, end in pairwise(sorted({0, *cuts, count})):
            part = batch.pick(range(start, end))
            groups = self._by_model(part) if self._by_key else {None: list(range(end - start))}
            for key, indices in groups.items():
                with suppress(SetAsideError):
                    self._replay_with(key, part, indices)
        self._context.metrics.replayed.inc(count)

    def _replay_with(self, key: Key, batch: Batch, indices: list[int]) -> None:
        start = self.models.next_offset(key)
        if new := [index for index in indices if batch.offsets[index] >= start]:
            held = self.models.get(key, batch.offsets[new[0]])
            note_originals(held.scorer, part := batch.pick(new))
            scored = held.scorer.replay_messages(
                part.values, Envelopes(part.keys, part.timestamps), part.offsets
            )
            if watcher := self._context.watcher:
                watcher.replayed(held.id, scored, part.timestamps)
            held.scorer.model.take_events()  # They were published the first time.
            self._learnt(held, batch.offsets[new[-1]])

    def _score(self, batch: Batch) -> None:
        context = self._context
        context.metrics.note_keys(batch.keys)
        if self._by_key:
            self._score_by_key(batch)
        else:
            publish_scored(context.outbox, context.metrics, batch, self._score_with(None, batch))
        context.outbox.tally.timestamps += batch.timestamps

    def _score_by_key(self, batch: Batch) -> None:
        outbox, metrics = self._context.outbox, self._context.metrics
        results: list[bytes | None] = [None] * len(batch.keys)
        rejections = [
            Rejection(index, "limit", _LONG_KEY)
            for index, key in enumerate(batch.keys)
            if key and len(key) > MAX_KEY_BYTES
        ]
        for key, indices in self._by_model(batch).items():
            try:
                scored = self._score_with(key, own := batch.pick(indices))
            except SetAsideError as error:
                rejections += (Rejection(index, "model", str(error)) for index in indices)
                continue
            if scored.origins is not None:
                publish_scored(outbox, metrics, own, scored)
                continue
            for index, result in zip(indices, scored.results, strict=True):
                results[index] = result
            rejections += (each._replace(index=indices[each.index]) for each in scored.rejections)
        publish(outbox, metrics, batch, results, rejections)

    def _score_with(self, key: Key, batch: Batch) -> Scored:
        held = self.models.get(key, batch.offsets[0])
        note_originals(held.scorer, batch)
        scored = held.scorer.process_messages(
            batch.values,
            self._context.options.input,
            self.number,
            batch.offsets,
            Envelopes(batch.keys, batch.timestamps),
            key,
        )
        self._report(held, scored, batch.timestamps)
        self._learnt(held, batch.offsets[-1])
        return scored

    def _report(self, held: Held, scored: Scored, timestamps: list[int]) -> None:
        """Tell the metrics, the maps topic and the live page. `timestamps` are the messages'."""
        context = self._context
        if context.options.routed_inputs:
            name_originals(held.scorer, scored)
        context.outbox.tally.scored.append(scored)
        context.alerts.publish(held.id, scored.alert_messages)
        for event in scored.events:
            context.maps.announce(held.id, event)
        if context.watcher:
            if scored.origins is not None:
                timestamps = [timestamps[at] for at in (*scored.origins.tolist(), -1)]
            context.watcher.scored(held.id, scored, timestamps)

    @property
    def may_close_records(self) -> bool:
        return time.monotonic() - self._heard_at >= self._close_after

    def close_records(self, until: float) -> None:
        """Score the records that wait for readings, if nothing came for long enough by `until`.

        No replay would repeat what the wall clock decides, so the model is stored with the results.
        """
        quiet, context = until - self._heard_at, self._context
        if self.replaying or quiet < self._close_after:
            return
        self._close_after = math.inf
        origin = Origin(context.options.input, self.number)
        for key, held in list(self.models.held.items()):
            if (patience := held.scorer.patience) is None:
                continue
            if quiet < patience:
                self._close_after = min(self._close_after, patience)
                continue
            closed = list(held.scorer.close_records(origin, key))
            self.store_now(held, partial(self._publish_closed, held, closed))

    def _publish_closed(self, held: Held, closed: list[Scored]) -> None:
        now = [round(1000 * time.time())]
        last = Batch(self.number, [self.here.offset - 1], [held.id.key], [b""], [None], now)
        for scored in closed:
            self._report(held, scored, now)
            publish_scored(self._context.outbox, self._context.metrics, last, scored)

    def _learnt(self, held: Held, last_offset: int) -> None:
        held.next_offset = last_offset + 1
        self.models.changed(held, since=self.here)
        self._context.maps.offer(held)

    def keep_within(self, start: int, end: int) -> None:
        """Move to where the log has records, if it does not hold the offset that we need next."""
        before = self.published
        if self._position.keep_within(start, end):
            self._context.metrics.last_expiry.set_to_current_time()
        # No sooner than this: a checkpoint with the topic's id vouches for its offsets.
        if self._outdated or self.published != before:
            self._position.needs_checkpoint, self._outdated = True, False
            self.touch()

    def touch(self) -> None:
        """Something was written for this partition, so its offset must join the transaction."""
        self._touched = True

    def store_now(self, held: Held, publish: Callable[[], None] | None = None) -> None:
        """Store a model that has changed in a way that no replay would repeat.

        That may take several commits. `publish` is called in the one that makes it count.
        """
        for event in held.scorer.model.take_events():
            self._context.maps.announce(held.id, event)
        self.models.changed(held, since=self.here)
        self.models.save(held, publish, in_steps=True)
        self._context.maps.offer(held)

    def end_round(self) -> Commit | None:
        """Write the snapshots that are due, and return the offset to commit, if there is need."""
        if not (self._switched or self.replaying):
            self.models.switch_settings(self.here.offset)
            self._switched = True
        self.models.save_due(self.here.records, self._context.options.snapshot_every)
        if self._store.written or (self._touched and self._position.needs_checkpoint):
            self._store.write_checkpoint(checkpoint := self._checkpoint())
            self.needed_from = checkpoint.replay_from.offset
            self._touched, self._position.needs_checkpoint = True, False
        if not self._touched:
            return None
        self._touched = False
        offset, records = self.published
        self.committed = Commit(offset, f"streamnet/1 {records} {self._owner}")
        return self.committed

    def _checkpoint(self) -> Checkpoint:
        options, models = self._context.options, self.models
        replay_from = models.replay_from() or self.here
        models.history.forget_before(replay_from.offset)
        return Checkpoint(
            group=options.group_name,
            input=options.input,
            scope=options.scope,
            era=models.era,
            replay_from=replay_from,
            committed=self.published,
            version=VERSION,
            topic_id=self._context.topic_id,
            settings=tuple(models.history.periods),
        )

    def _incident(self, kind: str, message: str) -> None:
        self._context.metrics.incident(kind, f"partition {self.number}: {message}", always=True)
