"""One input partition: how far it has been read, and its records' way through the models."""

import os
import re
from bisect import bisect_left
from dataclasses import dataclass

from streamnet.errors import ModelFileError
from streamnet.records.scorer import Envelopes, Rejection, Scored
from streamnet.service.clients.interface import Batch, Commit
from streamnet.service.maps import MapPublisher
from streamnet.service.monitoring.access import ModelId, Watcher
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions
from streamnet.service.outbox import Outbox
from streamnet.service.results import publish
from streamnet.service.state.models import Held, Key, Memory, Models
from streamnet.service.state.scorers import Scorers
from streamnet.service.state.store import CHECKPOINT, MAX_KEY_BYTES, Checkpoint, Mark, Store

# Stored beside each committed offset: the count of records so far, and a mark of the owner.
_NOTE = re.compile(r"streamnet/1 (\d+) [0-9a-f]+")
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


class Partition:
    """Restores itself from its store and its committed offset, then takes batches in order.

    Attributes:
        here: the next offset to read. It lies before the committed one during a replay.
        committed: what the group held after our last commit. If it still does after a rebalance,
            nobody else has owned the partition in between, and its models are still good.
    """

    def __init__(
        self, number: int, context: Context, store: Store, committed: Commit | None, start: int
    ) -> None:
        self.number = number
        self.committed = committed
        source = ModelId(context.options.input, number)
        self.models = Models(source, store, context.scorers, context.memory, context.metrics)
        self.here = self._replay_to = Mark(committed.offset if committed else start, 0)
        self._context = context
        self._store = store
        self._owner = os.urandom(4).hex()
        self._touched = False
        self._needs_checkpoint = True
        note = _NOTE.fullmatch(committed.note) if committed else None
        records = int(note[1]) if note else None
        if checkpoint := store.read_checkpoint():
            self._check_origin(checkpoint)
            self._resume(checkpoint, records)
        elif records:
            self._incident("state_missing", "there is no stored model, so a new one warms up")
        for key in store.model_keys()[-1:]:
            self.models.get(key)  # Refuse other settings now, not when its next record comes.

    def _check_origin(self, checkpoint: Checkpoint) -> None:
        options = self._context.options
        ours = {"group": options.group_name, "input": options.input, "scope": options.scope}
        with self._store.blaming(CHECKPOINT):
            for name, value in ours.items():
                if (stored := getattr(checkpoint, name)) != value:
                    raise ModelFileError(f"it was made with --{name} {stored}, not {value}")

    def _resume(self, checkpoint: Checkpoint, records: int | None) -> None:
        self.models.era = checkpoint.era
        offset = self.here.offset
        if self.committed is None:
            self.here, self._replay_to = checkpoint.replay_from, checkpoint.committed
            self._incident(
                "offset_expired",
                f"the group's offset is gone; going on from {checkpoint.committed.offset}, where "
                "the last snapshot was made, so later results may come twice",
            )
        elif records is None or offset < checkpoint.replay_from.offset:
            self.here = self._replay_to = Mark(offset, checkpoint.committed.records)
            self.models.start_era(self.here)
            self._incident(
                "offset_moved", f"the group's offset was moved to {offset}; the models are kept"
            )
        else:
            self.here, self._replay_to = checkpoint.replay_from, Mark(offset, records)
            self._needs_checkpoint = False

    @property
    def replaying(self) -> bool:
        return self.here.offset < self._replay_to.offset

    @property
    def published(self) -> Mark:
        """Every record before this has its result."""
        return self._replay_to if self.replaying else self.here

    def consume(self, batch: Batch) -> None:
        """Replay what lies before the committed offset; score and publish the rest."""
        if self.replaying:
            count = bisect_left(batch.offsets, self._replay_to.offset)
            if count:
                self._replay(batch.pick(range(count)))
            self._advance_replay(batch.end, count)
            if self.replaying:
                return
            batch = batch.after(count)
        if batch.offsets:
            self._score(batch)
        if batch.end > self.here.offset:
            self._context.metrics.skipped(batch.end - self.here.offset - len(batch.offsets))
            self.here = Mark(batch.end, self.here.records + len(batch.offsets))
            self.touch()

    def _advance_replay(self, offset: int, count: int) -> None:
        self.here = Mark(max(offset, self.here.offset), self.here.records + count)
        if self.replaying:
            return
        if lost := self._replay_to.records - self.here.records:
            self.models.hurry()
            self._incident(
                "replay_incomplete",
                f"{lost} records since the last snapshot have expired or been compacted away; "
                "they have their results, but the model goes on without them",
            )
        self.here = self._replay_to

    def _by_model(self, batch: Batch) -> dict[Key, list[int]]:
        groups: dict[Key, list[int]] = {}
        for index, key in enumerate(batch.keys):
            if key is None or len(key) <= MAX_KEY_BYTES:
                groups.setdefault(key, []).append(index)
        return {key: groups[key] for key in self.models.in_loading_order(groups)}

    def _replay(self, batch: Batch) -> None:
        by_key = self._context.options.scope == "key"
        groups = self._by_model(batch) if by_key else {None: list(range(len(batch.offsets)))}
        for key, indices in groups.items():
            start = self.models.next_offset(key)
            if new := [index for index in indices if batch.offsets[index] >= start]:
                held = self.models.get(key)
                part = batch.pick(new)
                held.scorer.replay_messages(part.values, Envelopes(part.keys, part.timestamps))
                held.scorer.model.take_events()  # They were published the first time.
                self._learnt(held, batch.offsets[new[-1]])
        self._context.metrics.replayed.inc(len(batch.offsets))

    def _score(self, batch: Batch) -> None:
        context = self._context
        context.metrics.note_keys(batch.keys)
        if context.options.scope == "key":
            results, rejections = self._score_by_key(batch)
        else:
            scored = self._score_with(None, batch)
            results, rejections = scored.results, scored.rejections
        publish(context.outbox, context.metrics, batch, results, rejections)
        context.outbox.tally.timestamps += batch.timestamps

    def _score_by_key(self, batch: Batch) -> tuple[list[bytes | None], list[Rejection]]:
        results: list[bytes | None] = [None] * len(batch.keys)
        rejections = [
            Rejection(index, "limit", _LONG_KEY)
            for index, key in enumerate(batch.keys)
            if key and len(key) > MAX_KEY_BYTES
        ]
        for key, indices in self._by_model(batch).items():
            scored = self._score_with(key, batch.pick(indices))
            for index, result in zip(indices, scored.results, strict=True):
                results[index] = result
            rejections += (each._replace(index=indices[each.index]) for each in scored.rejections)
        return results, rejections

    def _score_with(self, key: Key, batch: Batch) -> Scored:
        context = self._context
        held = self.models.get(key)
        topic = context.options.input
        scored = held.scorer.process_messages(
            batch.values,
            topic,
            self.number,
            batch.offsets,
            Envelopes(batch.keys, batch.timestamps),
            key,
        )
        context.outbox.tally.scored.append(scored)
        for event in scored.events:
            context.maps.announce(held.id, event)
        if context.watcher:
            context.watcher.scored(held.id, scored, batch.timestamps)
        self._learnt(held, batch.offsets[-1])
        return scored

    def _learnt(self, held: Held, last_offset: int) -> None:
        held.next_offset = last_offset + 1
        self.models.changed(held, since=self.here)
        self._context.maps.offer(held)

    def keep_within(self, start: int, end: int) -> None:
        """Move to the partition's start if it does not hold the offset that we need next."""
        published = self.published.offset
        if published > end:
            self.here = self._replay_to = Mark(start, self.published.records)
            self.models.start_era(self.here)
            cause = "lies beyond the end, so the topic was made anew or cut short"
        elif self.here.offset < start:
            if self.replaying:
                self._advance_replay(start, 0)
            if start <= published:
                return
            self.here = Mark(start, self.here.records)
            self.models.hurry()
            cause = f"has expired, so up to {start - published} records get no result"
        else:
            return
        self._needs_checkpoint = True
        self.touch()
        self._incident("offset_expired", f"offset {published} {cause}; going on from {start}")

    def touch(self) -> None:
        """Something was written for this partition, so its offset must join the transaction."""
        self._touched = True

    def store_now(self, held: Held) -> None:
        """Store a model that has changed in a way that no replay would repeat."""
        for event in held.scorer.model.take_events():
            self._context.maps.announce(held.id, event)
        self.models.save(held)
        self._context.maps.offer(held)

    def end_round(self) -> Commit | None:
        """Write the snapshots that are due, and return the offset to commit, if there is need."""
        options = self._context.options
        self.models.save_due(self.here.records, options.snapshot_every)
        if self._store.written or (self._touched and self._needs_checkpoint):
            origin = (options.group_name, options.input, options.scope)
            replay_from = self.models.replay_from() or self.here
            self._store.write_checkpoint(
                Checkpoint(*origin, self.models.era, replay_from, self.published)
            )
            self._touched, self._needs_checkpoint = True, False
        if not self._touched:
            return None
        self._touched = False
        offset, records = self.published
        self.committed = Commit(offset, f"streamnet/1 {records} {self._owner}")
        return self.committed

    def _incident(self, kind: str, message: str) -> None:
        self._context.metrics.incident(kind, f"partition {self.number}: {message}", always=True)
