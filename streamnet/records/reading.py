"""From messages to blocks of rows, choosing the fields on the way."""

import logging
import reprlib
from collections.abc import Iterator, Sequence

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.model import Model
from streamnet.records.columns import read_columns
from streamnet.records.errors import BadRecordError, Rejection
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.notes import OVER_LIMIT
from streamnet.records.fields.times import TimeField
from streamnet.records.formats.json_records import to_record
from streamnet.records.intake import Intake
from streamnet.records.limits import MAX_FEATURES
from streamnet.records.options import KAFKA_TIMESTAMP
from streamnet.records.rows import Block, Rows
from streamnet.records.stamps import Envelopes, Stamps
from streamnet.records.values import Message, Record

Blocks = Iterator[tuple[Block, Ints]]
"""Each block with its records' places in the batch."""

_LEAST_BULK = 4  # Fewer messages are read faster one by one.
_BULK_CELLS = 16_384  # As many numbers as stay in the processor's cache.
# What is read in bulk is lost when a field changes its role. So after a change, this many records
# are read one by one, and from then on at most this many times as many as have passed.
_CALM = 16


class Reading:
    """One batch of messages on its way to a model.

    Rows are gathered for as long as the features stay the same. The model must take each block
    before the next is asked for: its features, and the end of its warm-up, go with the choice.

    Attributes:
        rejections: the messages that were refused so far.
        odd_cells: the number of gaps that were `infinite` or `text`.
    """

    def __init__(
        self,
        model: Model,
        choice: FieldChoice,
        intake: Intake,
        messages: Sequence[Message],
        envelopes: Envelopes | None = None,
        learn: bool = True,
    ) -> None:
        self._model, self._choice, self._intake = model, choice, intake
        self._messages, self._learn, self._is_topic = messages, learn, envelopes is not None
        self._time = TimeField(choice, model.options.timezone, learn)
        self.stamps = Stamps(choice, self._time, envelopes)
        self._rows = Rows(choice, len(messages))
        self._next = 0
        self._done = 0  # Messages before this one have been to the model, or were rejected.
        self.rejections: list[Rejection] = []
        self.odd_cells = {"infinite": 0, "text": 0}

    def blocks(self) -> Blocks:
        """At least one block, which may be empty."""
        revision, changed_at = self._choice.revision, -_BULK_CELLS
        while self._next < len(self._messages):
            if self._choice.revision != revision:
                revision, changed_at = self._choice.revision, self._next
            if count := self._bulk_count(calm=self._next - changed_at):
                yield from self._take_many(count)
            else:
                yield from self._take()
        yield self._block()

    def accepted(self, start: int = 0) -> Ints:
        """The places of the messages from `start` on that have been read and not rejected."""
        places = np.arange(start, self._next)
        if self.rejections:
            return np.setdiff1d(places, [each.index for each in self.rejections])
        return places

    def _bulk_count(self, calm: int) -> int:
        notes = self._choice.notes
        if calm < _CALM or self._time.is_searching or not (notes["settled"] and notes["checked"]):
            return 0
        fitting = max(_BULK_CELLS // (1 + len(self._choice.features)), _CALM**2)
        count = min(len(self._messages) - self._next, _CALM * calm, fitting)
        return count if count >= _LEAST_BULK else 0

    def _take_many(self, count: int) -> Blocks:
        first, revision = self._next, self._choice.revision
        columns = read_columns(self._messages[first : first + count], self._choice)
        for stop in (*columns.unread, count):
            if (start := self._next - first) < stop:
                self._rows.extend(columns, start, stop)
                self.stamps.add(columns.passed, slice(start, stop), slice(self._next, first + stop))
                self._next = first + stop
            if stop < count:
                yield from self._take()
            if self._choice.revision != revision:
                return

    def _take(self) -> Blocks:
        """The general path, for one message."""
        revision = self._choice.revision
        try:
            record = self._choice.respell(to_record(self._messages[self._next]))
            joining = self._observe(record) if self._learn else []
        except BadRecordError as error:
            self.rejections.append(Rejection(self._next, error.kind, str(error)))
            self._next += 1
            return
        if self._learn:
            self._seek_time(record, has_news=self._choice.revision != revision)
        if joining:
            yield self._block()
            self._add_features(joining)
        passed = {name: (value,) for name, value in self._rows.add(record).items()}
        self.stamps.add(passed, slice(0, 1), slice(self._next, self._next + 1))
        self._next += 1
        if self._learn and not self._choice.notes["checked"]:
            self._check_if_due()
        if self._learn and not self._choice.notes["settled"]:
            yield from self._settle_if_due()

    def _observe(self, record: Record) -> list[str]:
        freeze_after = self._model.options.freeze_after
        frozen = freeze_after is not None and self._model.seen + self._rows.count >= freeze_after
        return self._choice.observe(record, may_grow=not (self._choice.notes["settled"] and frozen))

    def _seek_time(self, record: Record, has_news: bool) -> None:
        time, was_searching = self._time, self._time.is_searching
        if time.observe(record, has_news):
            if not self._is_topic:
                time.look_ahead(self._messages[self._next :])
            if self._choice.notes["settled"] and self._choice.notes["checked"]:
                self._say(logging.INFO, f"the time is now taken from {' and '.join(time.fields)}")
        elif self._is_topic and was_searching and not (time.is_searching or time.fields):
            self._say(
                logging.INFO,
                "the records have no time, so they are judged by their order alone; "
                f"to use the messages' timestamps, add --time {KAFKA_TIMESTAMP}",
            )

    def _add_features(self, joining: list[str]) -> None:
        self._model.add_features(joining)
        self._choice.add(joining)
        self._restart()
        if self._choice.notes["settled"]:
            self._say(logging.INFO, f"new feature: {names.listing(joining)}", joining[0])
        if len(self._choice.features) == MAX_FEATURES:
            message = f"the model has {MAX_FEATURES:,} features; further fields are passed through"
            self._say(logging.WARNING, message, OVER_LIMIT)

    def _check_if_due(self) -> None:
        notes = self._choice.notes
        notes["records"] += 1
        if notes["records"] >= self._model.options.warmup:
            self._intake.check_choice(self._choice, self._model.options)
            notes["checked"] = True
            if notes["settled"] or not self._choice.features:
                self._intake.announce(self._choice)

    def _settle_if_due(self) -> Blocks:
        # One stray record may have taken every place, and then the warm-up would never end.
        is_crowded = self._choice.notes["checked"] and len(self._choice.features) >= MAX_FEATURES
        if self._rows.count < self._model.warmup_left and not is_crowded:
            return
        yield self._block()  # Empty rows do not count, so only the model can tell when it is full.
        if self._model.warmup_left == 0 or is_crowded:
            if dropped := self._choice.settle():
                self._model.drop_features(dropped)
            self._intake.announce(self._choice)
        self._restart()

    def _restart(self) -> None:
        self._rows = Rows(self._choice, len(self._messages) - self._next)

    def _block(self) -> tuple[Block, Ints]:
        rows, places = self._rows, self.accepted(self._done)
        self._done = self._next
        self.odd_cells["infinite"] += rows.infinite
        self.odd_cells["text"] += len(rows.texts)
        for name, value in dict(reversed(rows.texts)).items() if self._learn else ():
            message = f"{name} is numeric, so text such as {reprlib.repr(value)} counts as a gap"
            self._say(logging.WARNING, message, ("text", name))
        return Block(self._choice.features, rows.values, *self.stamps.take(), rows.fields), places

    def _say(self, level: int, message: str, subject: object = None) -> None:
        self._intake.say_once(subject or message, level, message)
