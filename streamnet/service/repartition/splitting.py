"""Splits the input's messages into parts of one source each."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamnet.records.errors import BadRecordError, Rejection
from streamnet.records.feed import why_unreadable
from streamnet.records.fields import names, sources
from streamnet.records.formats import known
from streamnet.records.formats.interface import Format, ReadingsFormat, RecordFormat
from streamnet.records.formats.json_records import to_record
from streamnet.records.options import KAFKA_KEY
from streamnet.records.readings.joining import reader_for
from streamnet.records.readings.reader import Reader
from streamnet.records.readings.series import Source
from streamnet.records.scorer import Envelopes, Scorer
from streamnet.records.values import Message, Record
from streamnet.service.clients.interface import Batch, Headers
from streamnet.service.repartition.record_times import RecordTimes

_MESSAGE_BYTES = 500  # What a held message takes in memory, beside its content.


class Part(NamedTuple):
    """A record, or some readings. `time` is NaN if it is not known."""

    source: Source
    time: float
    content: bytes


@dataclass(slots=True)
class Split:
    """One message of the input.

    Attributes:
        rejections: each has, as its `part`, what goes to the rejected topic.
        unreadable: the batch, if this stands for a record batch that cannot be read.
    """

    offset: int
    key: bytes | None = None
    headers: Headers = None
    timestamp: int = -1
    parts: list[Part] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    unreadable: Batch | None = None

    @property
    def nbytes(self) -> int:
        size = _MESSAGE_BYTES + sum(len(part.content) for part in self.parts)
        return size + sum(len(each.part or b"") for each in self.rejections)


class Splitter:
    """Reads one topic as the models would.

    Args:
        scorer: a new one with the worker's settings. It is only asked, and learns nothing.
        stored: the name of the format that the topic was read in before.
        others: the splitters of all the group's inputs.

    Attributes:
        format: None until a message has shown it.
    """

    def __init__(self, scorer: Scorer, stored: str = "", others: Sequence["Splitter"] = ()) -> None:
        self._scorer, self._others = scorer, others
        self.format = scorer.feed.format or (
            known.load(stored) if stored in known.MODULES else None
        )
        self._by: list[str] = scorer.feed.settings["by"]
        self._times = RecordTimes(scorer.feed.settings, scorer.model.options.timezone)
        self._reader: Reader | None = None

    def has_sources(self, values: Sequence[bytes | None] = ()) -> bool | None:
        """Whether something other than the key names sources; None if no value can be read."""
        if self._by:
            return self._by != [KAFKA_KEY]
        decode = self._scorer.intake.decode
        formats = (self._scorer.feed.format_of(*decode([each])) for each in values)
        form = self.format or next(filter(None, formats), None)
        return None if form is None else isinstance(form, ReadingsFormat)

    def split(self, batch: Batch) -> list[Split]:
        """Raises RegistryUnavailableError."""
        found = list(map(Split, batch.offsets, batch.keys, batch.headers, batch.timestamps))
        messages = self._decide(self._scorer.intake.decode(batch.values))
        if not found:
            rejections = []
        elif isinstance(self.format, ReadingsFormat):
            rejections = self._add_readings(self.format, messages, batch, found)
        else:
            rejections = self._add_records(messages, batch, found)
        for each in rejections:
            part = batch.values[each.index] if each.part is None else each.part
            found[each.index].rejections.append(each._replace(index=0, part=part))
        if batch.unreadable:
            rest = batch.after(len(batch.offsets))
            found.append(Split(batch.unreadable.first, unreadable=rest))
        return found

    def _decide(self, messages: Sequence[Message]) -> Sequence[Message]:
        """Tell the format if need be. Messages that came before it was known become errors."""
        errors: list[Message] = []
        while self.format is None and len(errors) < len(messages):
            form = self._scorer.feed.format_of(message := messages[len(errors)])
            if error := self._mismatch(form) if form else why_unreadable(message):
                errors.append(error)
            else:
                self.format = form
        return [*errors, *messages[len(errors) :]] if errors else messages

    def _mismatch(self, form: Format) -> BadRecordError | None:
        for other in filter(None, (each.format for each in self._others)):
            if isinstance(form, ReadingsFormat) != isinstance(other, ReadingsFormat):
                return BadRecordError(
                    "not_a_record",
                    f"one model cannot learn both {form.title} and another input's {other.title}; "
                    "read this topic with a group of its own",
                )
        return None

    def _add_readings(
        self, form: ReadingsFormat, messages: Sequence[Message], batch: Batch, found: list[Split]
    ) -> list[Rejection]:
        settings, zone = self._scorer.feed.settings, self._scorer.model.options.timezone
        self._reader = self._reader or reader_for(form, settings, zone, self._scorer.intake)
        pieces, rejections = self._reader.split(messages, Envelopes(batch.keys, batch.timestamps))
        for piece in pieces:
            found[piece.message].parts.append(Part(piece.source, piece.time, piece.data))
        return rejections

    def _add_records(
        self, messages: Sequence[Message], batch: Batch, found: list[Split]
    ) -> list[Rejection]:
        """A message of one record is passed on as it is."""
        rejections: list[Rejection] = []
        read: list[tuple[int, Record, bytes]] = []
        for index, message in enumerate(messages):
            form = self.format
            own = form.records(message) if isinstance(form, RecordFormat) else [message]
            for each in own:
                content = batch.values[index] if len(own) == 1 else _as_json(each)
                try:
                    read.append((index, to_record(each), content or b""))
                except BadRecordError as error:
                    rejections.append(Rejection(index, error.kind, str(error), content))
        stamps = [batch.timestamps[index] for index, _, _ in read]
        times = self._times.read([record for _, record, _ in read], stamps)
        for (index, record, content), time in zip(read, times, strict=True):
            source = self._source(record, batch.keys[index])
            found[index].parts.append(Part(source, time, content))
        return rejections

    def _source(self, record: Record, key: bytes | None) -> Source:
        """Without --by, records that share a key stay together and in order."""
        by = self._by or [KAFKA_KEY]
        values = [key if n == KAFKA_KEY else record.get(names.find(n, record) or n) for n in by]
        labels = zip(by, sources.texts(values), strict=True)
        return tuple((name, text) for name, text in labels if text)


def _as_json(record: Message) -> bytes | None:
    """The standard library's encoder keeps an infinity."""
    if isinstance(record, dict):
        return json.dumps(record).encode()
    return record if isinstance(record, bytes) else None
