"""From messages to results. Files, topics and requests all go through a Scorer."""

import logging
import os
from collections.abc import Collection, Iterator, Sequence
from typing import Self

import numpy as np

from streamnet import files
from streamnet.arrays import Ints
from streamnet.errors import InputError, ModelFileError, SettingsError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.patterns import fold
from streamnet.records.answering import Answering, Output
from streamnet.records.batch import Batch
from streamnet.records.errors import Rejection
from streamnet.records.feed import Feed
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.interface import ReadingsFormat, RecordFormat
from streamnet.records.formats.json_records import split_body
from streamnet.records.intake import Intake, kind_patterns
from streamnet.records.misreads import Misreads
from streamnet.records.options import KAFKA_KEY, KAFKA_TIMESTAMP
from streamnet.records.readings.scoring import JoinedScoring
from streamnet.records.results.json_output import Origin, encode_rejection
from streamnet.records.scored import Scored
from streamnet.records.scoring import RecordScoring
from streamnet.records.stamps import Envelopes
from streamnet.records.values import Message

__all__ = ["Envelopes", "Rejection", "Scored", "Scorer"]


class Scorer:
    """One model with its format and its choice of fields.

    Results depend only on the messages and their order: not on how they are cut into batches, nor
    on a save and a restore in between. A bad record is rejected and changes nothing.
    """

    def __init__(self, model: Model, intake: Intake) -> None:
        self.model = model
        self.intake = intake
        kinds = [pattern for _, pattern in kind_patterns(model.options)]
        self.choice = FieldChoice(
            model.features, model.notes, intake.options, model.options.predict, kinds=kinds
        )
        self.feed = Feed(model, self.choice, intake)
        self._misreads = Misreads(self.feed, intake)
        self._records = RecordScoring(model, self.choice, intake)
        self._joined = JoinedScoring(model, intake)

    @property
    def nbytes(self) -> int:
        return self.model.nbytes + (self.feed.joining.joiner.nbytes if self.feed.joining else 0)

    def to_bytes(self) -> bytes:
        return self.feed.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, intake: Intake, options: ModelOptions | None = None) -> Self:
        return cls(Model.from_bytes(data, options), intake)

    def save(self, path: str | os.PathLike[str]) -> None:
        files.write_atomically(path, self.to_bytes())

    @classmethod
    def for_new_input(cls, model: Model, intake: Intake) -> Self:
        """A saved model's open records, and its place in time, belong to the input that it had."""
        try:
            scorer = cls(model, intake)
        except ModelFileError as error:
            raise ModelFileError(f"cannot use the model: {error}") from None
        if scorer.feed.joining:
            scorer.feed.joining.joiner.rewind()
        return scorer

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
        return self._run(values, np.fromiter(offsets, np.int64, len(offsets)), output, envelopes)

    def replay_messages(
        self,
        values: Sequence[bytes | None],
        envelopes: Envelopes | None = None,
        offsets: Sequence[int] | None = None,
    ) -> Scored:
        """Learn messages whose results are published. Open records need their `offsets`."""
        places = np.arange(len(values)) if offsets is None else np.array(offsets, dtype=np.int64)
        return self._run(values, places, None, envelopes)

    def open_alert_messages(
        self, topic: str, partition: int, offset: int, model_key: bytes | None = None
    ) -> dict[str, bytes]:
        """The open alerts by id, as they stand at this offset."""
        output = self._output(Origin(topic, partition), model_key)
        if self.feed.joining:
            output = output._replace(labels=self.feed.joining.sources.labels)
        return Answering(self.model, output).open_alerts(offset)

    def process_batch(self, batch: Batch, encode: bool = True) -> Scored:
        """Score and learn a file's records. Rejected ones get a result too."""
        places = batch.first_row + np.arange(len(batch.messages))
        scored = self._run(batch.messages, places, self._output() if encode else None, None)
        return _with_rejections(scored, batch.first_row) if encode else scored

    @property
    def patience(self) -> float | None:
        """For how many seconds to wait for more readings; None if no record is open."""
        return self.feed.joining.joiner.patience if self.feed.joining else None

    def close_records(
        self, origin: Origin | None = None, model_key: bytes | None = None, encode: bool = True
    ) -> Iterator[Scored]:
        """Score the records that still wait for readings: a file has ended, or a topic is quiet."""
        output = self._output(origin, model_key) if encode else None
        for scored in self._joined.flush(self.feed.joining, output) if self.feed.joining else ():
            self._misreads.watch((), scored)
            yield scored

    def split_body(self, body: bytes) -> list[bytes]:
        """The messages in a request. Readings are joined, so all of it is one."""
        is_joined = bool(body.strip()) and isinstance(self.feed.format_of(body), ReadingsFormat)
        return [body] if is_joined else split_body(body)

    def preview(self, messages: Sequence[Message], most: int | None = None) -> Scored:
        """Score records and fill their gaps, changing nothing. Readings may make `most` records."""
        places, messages = 1 + np.arange(len(messages)), self.intake.decode(messages)
        form = self.feed.format_of(messages[0]) if messages else None
        if isinstance(form, ReadingsFormat):
            joining = self.feed.for_preview(form)
            scored = self._joined.preview(joining, messages, places, self._output(), most)
        else:
            own = form if isinstance(form, RecordFormat) else None
            scored = self._records.run(own, messages, places, self._output(), None, learn=False)
        return _with_rejections(scored, first_row=1)

    def _output(self, origin: Origin | None = None, model_key: bytes | None = None) -> Output:
        by = self.choice.notes["settings"]["by"]
        return Output(origin, by, self.intake.options.detail, model_key)

    def _run(
        self,
        messages: Sequence[Message],
        places: Ints,
        output: Output | None,
        envelopes: Envelopes | None,
    ) -> Scored:
        decoded, feed = self.intake.decode(messages), self.feed
        readable = feed.decide(decoded)
        if feed.joining:
            scored = self._joined.run(feed.joining, readable, places, output, envelopes)
        else:
            form = feed.format if isinstance(feed.format, RecordFormat) else None
            scored = self._records.run(form, readable, places, output, envelopes)
        self._misreads.watch(decoded, scored)
        return scored

    def expect(self, columns: Collection[str]) -> None:
        """Check the user's and the model's names against a file's header, if it has one."""
        given = {*self.intake.options.time, *self.intake.options.by}
        for name in sorted(given & {KAFKA_KEY, KAFKA_TIMESTAMP} - {*columns}):
            raise SettingsError(
                f"{name} is for `streamnet run`; for a file, name one of its fields"
            )
        if not columns or self.feed.may_hold_readings(columns):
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

    def known_names(self) -> set[str]:
        """The fields, or the metrics and tags, that the messages have had."""
        joining = self.feed.joining
        return self._joined.known_names(joining) if joining else self.choice.known_names()

    def finish(self) -> None:
        """At the end of a file, say what a longer file would have said. It changes nothing."""
        self._misreads.judge()
        self.intake.finish()
        if self.feed.joining:
            self._joined.finish(self.feed.joining)
        elif self.choice.known_names():
            self.intake.check_choice(self.choice, self.model.options)
            if not (self.choice.notes["settled"] and self.choice.notes["checked"]):
                self.intake.announce(self.choice.as_settled())


def _with_rejections(scored: Scored, first_row: int) -> Scored:
    for place, each in zip(scored.rejected_places(), scored.rejections, strict=True):
        scored.results[place] = encode_rejection(first_row + each.index, each.reason)
    return scored
