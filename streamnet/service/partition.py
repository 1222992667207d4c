"""One input partition: how far it has been read, and what is committed and stored of that."""

import logging
import os
import re
import time
from bisect import bisect_left

from streamnet.errors import ModelFileError
from streamnet.service.clients.interface import Batch, Commit
from streamnet.service.context import Context
from streamnet.service.monitoring.access import ModelId
from streamnet.service.position import Position
from streamnet.service.results import reject_unreadable
from streamnet.service.scoring import Scoring
from streamnet.service.state.checkpoint import VERSION, Checkpoint, Mark
from streamnet.service.state.models import Models
from streamnet.service.state.settings import AS_STORED, describe_changes
from streamnet.service.state.store import CHECKPOINT, Store

log = logging.getLogger(__name__)

# Stored beside each committed offset: the count of records so far, and a mark of the owner.
_NOTE = re.compile(r"streamnet/1 (\d+) [0-9a-f]+")
_SHORTEST_QUIET = 1.0  # Seconds. Until then, the models are not asked whether records are open.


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
        by_key = context.options.scope == "key"
        source = ModelId(context.options.input, number)
        self.models = Models(
            source, store, context.scorers, context.memory, context.metrics, by_key=by_key
        )
        self._context = context
        self._store = store
        self._owner = os.urandom(4).hex()
        self._touched = self._switched = self._outdated = False
        self._heard_at, self._close_after = time.monotonic(), _SHORTEST_QUIET
        offset = committed.offset if committed else start
        self._position = Position(offset, context.topic_id, self.models, self._incident)
        self.scoring = Scoring(number, context, self.models, self._position)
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
            self.scoring.replay(batch, count)
            self._position.advance(batch.end, count)
            if self.replaying:
                return
            batch = batch.after(count)
        if batch.offsets:
            self.scoring.score(batch)
        if batch.end > self.here.offset:
            context = self._context
            if batch.unreadable:
                first = max(batch.unreadable.first, self.here.offset)
                reject_unreadable(context.outbox, context.metrics, batch, first)
            context.metrics.skipped(batch.end - self.here.offset - len(batch.offsets))
            self._position.advance(batch.end, len(batch.offsets))
            self.touch()

    @property
    def may_close_records(self) -> bool:
        return time.monotonic() - self._heard_at >= self._close_after

    def close_records(self, until: float) -> None:
        """Score the records that wait for readings, if it was quiet long enough by `until`."""
        quiet = until - self._heard_at
        if not self.replaying and quiet >= self._close_after:
            self._close_after = self.scoring.close_records(quiet)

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
