"""From messages to results. Files, topics and requests all go through a Scorer."""

import logging
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from streamnet.arrays import Ints
from streamnet.errors import InputError, SettingsError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.patterns import fold
from streamnet.records.answering import Answering, Output
from streamnet.records.batch import Batch
from streamnet.records.errors import Rejection
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.intake import Intake, kind_patterns
from streamnet.records.options import KAFKA_KEY, KAFKA_TIMESTAMP
from streamnet.records.reading import Reading
from streamnet.records.results.json_output import Origin, encode_rejection
from streamnet.records.scored import Scored
from streamnet.records.stamps import Envelopes, Stamps
from streamnet.records.values import Message

__all__ = ["Envelopes", "Rejection", "Scored", "Scorer"]


class Scorer:
    """One model with its choice of fields.

    Results depend only on the records and their order: not on how they are cut into batches, nor
    on a save and a restore in between. A bad record is rejected and changes nothing.
    """

    def __init__(self, model: Model, intake: Intake) -> None:
        self.model = model
        self.intake = intake
        kinds = [pattern for _, pattern in kind_patterns(model.options)]
        self.choice = FieldChoice(
            model.features, model.notes, intake.options, model.options.predict, kinds=kinds
        )

    def to_bytes(self) -> bytes:
        return self.model.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, intake: Intake, options: ModelOptions | None = None) -> Self:
        return cls(Model.from_bytes(data, options), intake)

    def process_messages(
        self,
        values: Sequence[bytes | None],
        topic: str,
        partition: int,
        offsets: Sequence[int],
        envelopes: Envelopes | None = None,
        model_key: bytes | None = None,
    ) -> Scored:
        """Score and learn a partition's messages. `model_key` is for a model of one Kafka key."""
        output = self._output(Origin(topic, partition), model_key)
        return self._run(values, np.array(offsets, dtype=np.int64), output, envelopes)

    def replay_messages(
        self, values: Sequence[bytes | None], envelopes: Envelopes | None = None
    ) -> None:
        """Learn messages whose results and alerts are already published."""
        self._run(values, np.arange(len(values)), None, envelopes)

    def process_batch(self, batch: Batch, encode: bool = True) -> Scored:
        """Score and learn a file's records. Rejected ones get a result too."""
        return self._by_row(batch, encode, learn=True)

    def preview(self, messages: Sequence[bytes]) -> Scored:
        """Score records and fill their gaps, changing nothing."""
        return self._by_row(Batch(messages, first_row=1), encode=True, learn=False)

    def _by_row(self, batch: Batch, encode: bool, learn: bool) -> Scored:
        places = batch.first_row + np.arange(len(batch.messages))
        scored = self._run(batch.messages, places, self._output() if encode else None, None, learn)
        for index, _, reason in scored.rejections if encode else ():
            scored.results[index] = encode_rejection(batch.first_row + index, reason)
        return scored

    def _output(self, origin: Origin | None = None, model_key: bytes | None = None) -> Output:
        by = self.choice.notes["settings"]["by"]
        return Output(origin, by, self.intake.options.detail, model_key)

    def _run(
        self,
        messages: Sequence[Message],
        places: Ints,
        output: Output | None,
        envelopes: Envelopes | None,
        learn: bool = True,
    ) -> Scored:
        model, intake = self.model, self.intake
        reading = Reading(model, self.choice, intake, intake.decode(messages), envelopes, learn)
        answering = Answering(model, output, learn)
        absent = 0
        for block, indices in reading.blocks():
            answers = answering.add(block, places[indices])
            # A feature that a source has never had is not a gap, and gets no estimate.
            is_due = True if block.keys is None else ~np.isnan(answers.estimate)
            absent += int(np.count_nonzero(np.isnan(block.values) & is_due))
            if learn:
                intake.watch(block.features, block.values)
                intake.watch_sources(self, block, indices, envelopes)
        scored = answering.finish(reading.accepted(), len(messages))
        scored.rejections, odd = reading.rejections, reading.odd_cells
        scored.gaps = {"absent": max(absent - sum(odd.values()), 0)} | odd
        scored.bad_times = reading.stamps.time.bad
        scored.unnamed = sum(reading.stamps.unnamed.values())
        if learn:
            self._warn_of(reading.stamps)
        return scored

    def _warn_of(self, stamps: Stamps) -> None:
        if (time := stamps.time).bad:
            subject = f"no usable time in {' and '.join(time.fields)}"
            self.intake.count(subject, time.bad, f"{time.example}. They are scored without one")
        for name, count in stamps.unnamed.items():
            self.intake.count(
                f"no value for --by {name}", count, "each counts for the source that lacks it"
            )

    def expect(self, columns: Collection[str]) -> None:
        """Check the user's and the model's names against a file's header, if it has one."""
        given = {*self.intake.options.time, *self.intake.options.by}
        for name in sorted(given & {KAFKA_KEY, KAFKA_TIMESTAMP} - {*columns}):
            raise SettingsError(
                f"{name} is for `streamnet run`; for a file, name one of its fields"
            )
        if not columns:
            return
        features = self.choice.features
        self.intake.check_names({*columns, *features}, self.model.options, is_header=True)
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
        self.intake.finish()
        if self.choice.known_names():
            self.intake.check_choice(self.choice, self.model.options)
            if not (self.choice.notes["settled"] and self.choice.notes["checked"]):
                self.intake.announce(self.choice.as_settled())
