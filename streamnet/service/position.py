"""Where a partition stands in its input, whatever becomes of the offsets, the log or the topic."""

from collections.abc import Callable

from streamnet.records.fields.names import counted
from streamnet.service.state.checkpoint import Checkpoint, Mark
from streamnet.service.state.models import Models


class Position:
    """Starts a new era of the models wherever offsets come to mean other records.

    Attributes:
        here: the next offset to read. It lies before the committed one during a replay.
        needs_checkpoint: the stored checkpoint would no longer lead a new owner here.
    """

    def __init__(
        self, offset: int, topic_id: str | None, models: Models, report: Callable[[str, str], None]
    ) -> None:
        self.here = self._replay_to = Mark(offset, 0)
        self.needs_checkpoint = True
        self._topic_id = topic_id
        self._models = models
        self._report = report
        self._same_topic = False  # Whether our offsets are known to be those of today's topic.
        self._log_was_cut = False

    @property
    def replaying(self) -> bool:
        return self.here.offset < self._replay_to.offset

    @property
    def published(self) -> Mark:
        """Every record before this has its result."""
        return self._replay_to if self.replaying else self.here

    def resume(
        self, checkpoint: Checkpoint, offset: int | None, records: int | None, start: int
    ) -> None:
        """Go on from the group's `offset`. Only one that a worker committed has `records`."""
        known = None not in (checkpoint.topic_id, self._topic_id)
        self._same_topic = known and checkpoint.topic_id == self._topic_id
        set_by_hand = offset is not None and records is None
        if known and not self._same_topic and not set_by_hand:
            self._jump(Mark(start, records or checkpoint.committed.records))
            self._report(
                "input_replaced",
                f"the input was deleted and made anew; going on from its first record, at offset "
                f"{start}, with the stored models",
            )
        elif offset is None:
            self.here, self._replay_to = checkpoint.replay_from, checkpoint.committed
            self._report(
                "offset_expired",
                f"the group's offset is gone; going on from {checkpoint.committed.offset}, where "
                "the last snapshot was made, so later results may come twice",
            )
        elif records is None or offset < checkpoint.replay_from.offset:
            self._jump(Mark(offset, checkpoint.committed.records))
            self._report(
                "offset_moved", f"the group's offset was moved to {offset}; the models are kept"
            )
        else:
            self.here, self._replay_to = checkpoint.replay_from, Mark(offset, records)
            self.needs_checkpoint = False

    def _jump(self, to: Mark) -> None:
        self.here = self._replay_to = to
        self.needs_checkpoint, self._log_was_cut = True, False
        self._models.start_era(to)

    def advance(self, offset: int, count: int) -> None:
        """So many records have been learnt, and reading goes on at `offset`."""
        was_replaying = self.replaying
        self.here = Mark(max(offset, self.here.offset), self.here.records + count)
        if was_replaying and not self.replaying:
            self._end_replay()

    def _end_replay(self) -> None:
        if self._log_was_cut:
            self._jump(self._replay_to)
        elif lost := self._replay_to.records - self.here.records:
            self._models.hurry()
            self._report(
                "replay_incomplete",
                f"{counted(lost, 'record')} since the last snapshot expired, got compacted away or "
                "became unreadable; no result is lost, but the model goes on without that data",
            )
        self.here = self._replay_to

    def keep_within(self, start: int, end: int) -> int:
        """Move to where the log has records; return how many offsets have expired unread."""
        if self.published.offset > end:
            self._step_back(start, end)
        self._same_topic = self._topic_id is not None
        if self.replaying and self.here.offset < start:
            self.advance(start, 0)
        if (expired := start - self.published.offset) <= 0:
            return 0
        self._report(
            "offset_expired",
            f"offset {self.here.offset} has expired, so up to {counted(expired, 'record')} "
            f"will get no result; going on from {start}",
        )
        self.here, self.needs_checkpoint = Mark(start, self.here.records), True
        self._models.hurry()
        return expired

    def _step_back(self, start: int, end: int) -> None:
        offset, records = self.published
        if not self._same_topic:
            self._jump(Mark(start, records))
            self._report(
                "offset_expired",
                f"offset {offset} lies beyond the end, so the topic was made anew or cut short, "
                f"and no topic id tells which; going on from {start}",
            )
            return
        self._replay_to, self._log_was_cut = Mark(end, records), True
        self.needs_checkpoint = True
        if not self.replaying:
            self._end_replay()
        self._report(
            "log_truncated",
            f"the broker has lost offsets {end} to {offset - 1}, which already have their "
            f"results; going on from {end}, so those offsets will name new records too",
        )
