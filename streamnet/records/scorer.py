"""From messages to results. Files, topics and requests all go through a Scorer."""

import logging
import reprlib
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from streamnet.arrays import Ints
from streamnet.errors import InputError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.patterns import fold
from streamnet.records.batch import Batch
from streamnet.records.columns import read_columns
from streamnet.records.errors import BadRecordError, Rejection
from streamnet.records.fields import names
from streamnet.records.fields.choice import BLANK, OVER_LIMIT, TEXT, FieldChoice
from streamnet.records.formats.json_records import to_record
from streamnet.records.intake import Intake
from streamnet.records.limits import MAX_FEATURES
from streamnet.records.results.json_output import (
    FILE_OPENING,
    encode_rejection,
    encode_results,
    result_shape,
    topic_opening,
)
from streamnet.records.results.kernels import Bytes
from streamnet.records.rows import Rows
from streamnet.records.scored import Part, Scored, join_parts
from streamnet.records.values import Message, Record

__all__ = ["Rejection", "Scored", "Scorer"]

_LEAST_BULK, _CALM, _BULK_CELLS = 4, 16, 16_384


class Scorer:
    """One model with its choice of fields.

    Results depend only on the records and their order: not on how they are cut into batches, nor
    on a save and a restore in between. A bad record is rejected and changes nothing.
    """

    def __init__(self, model: Model, intake: Intake) -> None:
        self.model = model
        self.intake = intake
        self.choice = FieldChoice(
            model.features, model.notes, intake.options, wanted=model.options.predict
        )

    def to_bytes(self) -> bytes:
        return self.model.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, intake: Intake, options: ModelOptions | None = None) -> Self:
        return cls(Model.from_bytes(data, options), intake)

    def process_messages(
        self, values: Sequence[bytes | None], topic: str, partition: int, offsets: Sequence[int]
    ) -> Scored:
        """Score and learn a partition's messages."""
        places = np.array(offsets, dtype=np.int64)
        return _Run(self, values, topic_opening(topic, partition), places).finish()

    def replay_messages(self, values: Sequence[bytes | None]) -> None:
        """Learn messages whose results are already published."""
        _Run(self, values, None, np.arange(len(values))).finish()

    def process_batch(self, batch: Batch, encode: bool = True) -> Scored:
        """Score and learn a file's records. Rejected ones get a result too."""
        return self._by_row(batch, encode, learn=True)

    def preview(self, messages: Sequence[bytes]) -> Scored:
        """Score records and fill their gaps, changing nothing."""
        return self._by_row(Batch(messages, first_row=1), encode=True, learn=False)

    def _by_row(self, batch: Batch, encode: bool, learn: bool) -> Scored:
        places = batch.first_row + np.arange(len(batch.messages))
        opening = FILE_OPENING if encode else None
        scored = _Run(self, batch.messages, opening, places, learn).finish()
        for index, _, reason in scored.rejections if encode else ():
            scored.results[index] = encode_rejection(batch.first_row + index, reason)
        return scored

    def expect(self, columns: Collection[str]) -> None:
        """Check the user's and the model's names against a file's header, if it has one."""
        if not columns:
            return
        features = self.choice.features
        self.intake.check_names({*columns, *features}, self.model.options.predict)
        present = set(map(fold, columns))
        absent = [name for name in features if fold(name) not in present]
        if absent and len(absent) == len(features):
            raise InputError(
                f"the file has none of the model's features ({names.listing(absent, 5)}), but "
                f"{names.listing(columns, 5)}; rename its columns, or leave out --model"
            )
        if absent:
            message = f"the file has no column for {names.listing(absent)}; each is a gap"
            self.intake.say_once(message, logging.WARNING, message)

    def finish(self) -> None:
        """At the end of a file, say what a longer file would have said. It changes nothing."""
        self.intake.report_codes()
        if self.choice.known_names():
            self.check_names()
            if not (self.choice.notes["settled"] and self.choice.notes["checked"]):
                self.intake.announce(self.choice.as_settled())

    def check_names(self) -> None:
        predict = self.model.options.predict
        self.intake.check_names(self.choice.known_names(), predict)
        for name, role in self.choice.notes["passed"].items():
            if name in predict:
                self.intake.complain(f"--predict {name!r} is not a feature ({role})")
            elif names.find(name, self.intake.options.features) and role in (TEXT, BLANK):
                self.intake.complain(f"--features {name!r} has had no number", harmless=True)


class _Run:
    """One batch on its way through a Scorer.

    Rows are gathered for as long as the features stay the same, and then go to the model at once.
    """

    def __init__(
        self,
        scorer: Scorer,
        messages: Sequence[Message],
        opening: Bytes | None,
        places: Ints,
        learn: bool = True,
    ) -> None:
        self._messages = scorer.intake.decode(messages)
        self._scorer, self._model, self._choice = scorer, scorer.model, scorer.choice
        self._opening, self._places, self._learn = opening, places, learn
        self._rows = Rows(self._choice, len(messages))
        self._next = 0
        self._done = 0  # Messages before this one have been to the model, or were rejected.
        self._parts: list[Part] = []
        self._results: list[bytes] = []
        self._rejections: list[Rejection] = []
        self._gaps = {"absent": 0, "infinite": 0, "text": 0}

    def finish(self) -> Scored:
        self._gather()
        self._answer()
        features, rows, answers = join_parts(self._parts)
        accepted = self._accepted(0)
        results: list[bytes | None] = list(self._results)
        if len(results) < len(self._messages):
            results = [None] * len(self._messages)
            for index, result in zip(accepted.tolist(), self._results, strict=False):
                results[index] = result
        events = self._model.take_events() if self._learn else []
        return Scored(
            results, self._rejections, accepted, rows, features, answers, events, self._gaps
        )

    def _gather(self) -> None:
        revision, changed_at = self._choice.revision, -_BULK_CELLS
        while self._next < len(self._messages):
            if self._choice.revision != revision:
                revision, changed_at = self._choice.revision, self._next
            calm, notes = self._next - changed_at, self._choice.notes
            count = min(len(self._messages) - self._next, _CALM * calm)
            if notes["settled"] and notes["checked"] and calm >= _CALM and count >= _LEAST_BULK:
                self._take_many(min(count, 64 + _BULK_CELLS // (1 + len(self._choice.features))))
            else:
                self._take(self._messages[self._next])

    def _take_many(self, count: int) -> None:
        first, revision = self._next, self._choice.revision
        columns = read_columns(self._messages[first : first + count], self._choice)
        for stop in (*columns.unread, count):
            if first + stop > self._next:
                self._rows.extend(columns, self._next - first, stop)
                self._next = first + stop
            if stop < count:
                self._take(self._messages[self._next])
            if self._choice.revision != revision:
                return

    def _take(self, message: Message) -> None:
        """The general path, for one message."""
        try:
            record = self._choice.respell(to_record(message))
            if self._learn:
                self._observe(record)
        except BadRecordError as error:
            self._rejections.append(Rejection(self._next, error.kind, str(error)))
            self._next += 1
            return
        self._rows.add(record)
        self._next += 1
        if self._learn:
            self._pass_milestones()

    def _observe(self, record: Record) -> None:
        freeze_after = self._model.options.freeze_after
        frozen = freeze_after is not None and self._model.seen + self._rows.count >= freeze_after
        settled = self._choice.notes["settled"]
        joining = self._choice.observe(record, may_grow=not (settled and frozen))
        if not joining:
            return
        self._answer()
        self._model.add_features(joining)
        self._choice.add(joining)
        self._restart()
        if settled:
            self._say(joining[0], logging.INFO, f"new feature: {names.listing(joining)}")
        if len(self._choice.features) == MAX_FEATURES:
            message = f"the model has {MAX_FEATURES:,} features; further fields are passed through"
            self._say(OVER_LIMIT, logging.WARNING, message)

    def _pass_milestones(self) -> None:
        notes = self._choice.notes
        if not notes["checked"]:
            notes["records"] += 1
            if notes["records"] >= self._model.options.warmup:
                self._scorer.check_names()
                notes["checked"] = True
                if notes["settled"] or not self._choice.features:
                    self._scorer.intake.announce(self._choice)
        if not notes["settled"]:
            self._settle_if_due()

    def _settle_if_due(self) -> None:
        # One stray record may have taken every place, and then the warm-up would never end.
        is_crowded = self._choice.notes["checked"] and len(self._choice.features) >= MAX_FEATURES
        if self._rows.count < self._model.warmup_left and not is_crowded:
            return
        self._answer()  # Empty rows do not count, so only the model can tell when it is full.
        if self._model.warmup_left == 0 or is_crowded:
            if dropped := self._choice.settle():
                self._model.drop_features(dropped)
            self._scorer.intake.announce(self._choice)
        self._restart()

    def _restart(self) -> None:
        self._rows = Rows(self._choice, len(self._messages) - self._next)

    def _accepted(self, start: int) -> Ints:
        indices = np.arange(start, self._next)
        if self._rejections:
            return np.setdiff1d(indices, [index for index, _, _ in self._rejections])
        return indices

    def _answer(self) -> None:
        """Send the gathered rows to the model."""
        model, intake, values = self._model, self._scorer.intake, self._rows.values
        features = self._choice.features
        answers = model.process(values) if self._learn else model.score(values)
        self._parts.append((features, values, answers))
        if self._opening is not None:
            is_whole = len(values) == len(self._places)
            places = self._places if is_whole else self._places[self._accepted(self._done)]
            shape = result_shape(features, model.options.predict, intake.options.detail)
            fields = self._rows.fields
            self._results += encode_results(self._opening, places, values, answers, fields, shape)
        self._done = self._next
        self._count_gaps()
        if self._learn:
            intake.watch(features, values)

    def _count_gaps(self) -> None:
        rows, gaps = self._rows, self._gaps
        gaps["infinite"] += rows.infinite
        gaps["text"] += len(rows.texts)
        gaps["absent"] += int(np.count_nonzero(np.isnan(rows.values)))
        gaps["absent"] -= rows.infinite + len(rows.texts)
        for name, value in dict(reversed(rows.texts)).items() if self._learn else ():
            message = f"{name} is numeric, so text such as {reprlib.repr(value)} counts as a gap"
            self._say(("text", name), logging.WARNING, message)

    def _say(self, subject: object, level: int, message: str) -> None:
        self._scorer.intake.say_once(subject, level, message)
