"""What a batch of messages comes to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.clock import rfc3339
from streamnet.online.alerts.alert import Alert
from streamnet.online.answers import Answers, Extras
from streamnet.online.reports import Event
from streamnet.records.batch import Batch
from streamnet.records.errors import Rejection
from streamnet.records.fields.sources import Keys
from streamnet.records.rows import Block
from streamnet.records.values import Message, Record

_BY_FEATURE = (
    "reconstruction",
    "blame",
    "expected",
    "estimate",
    "low",
    "high",
    "rate",
    "expected_rate",
    "usual",
    "margin",
    "mapped",
)


@dataclass(slots=True)
class Scored:
    """The outcome of a batch.

    Attributes:
        results: each record's result as JSON. In a topic, what is rejected has None.
        rejections: the messages that were refused, in order.
        accepted: the places of the others in `results`; `rows` and `answers` follow this order.
        rows: their values, with NaN for gaps.
        features: the columns of `rows`: the model's features at the end of the batch.
        answers: what the model said.
        events: what happened to the model meanwhile.
        gaps: the number of gaps by cause: `absent`, `infinite` and `text`.
        times: the rows' times in Unix seconds, with NaN for none.
        keys: the rows' sources; None if the stream is one source.
        alerts: those that opened or closed, in order.
        alert_messages: each of them as JSON, unless the batch was not encoded.
        first_record: the place of the first row in the model's stream, from 0.
        bad_times: how many rows had no usable value in the time field.
        unnamed: how many values of --by fields were missing.
        origins: unless each message has one result, the message of each. For a joined record, it
            is the one that closed it.
        messages: the record behind each result; None if they were joined from readings.
        fields: a line for each row: its `fields` object.
        readings, troubles: how many readings came, and what `Joiner.take_troubles` counts.
    """

    results: list[bytes | None]
    rejections: list[Rejection]
    accepted: Ints
    rows: Floats
    features: tuple[str, ...]
    answers: Answers
    events: list[Event]
    gaps: dict[str, int]
    times: Floats = field(default_factory=lambda: np.empty(0))
    keys: Keys | None = None
    alerts: list[Alert] = field(default_factory=list)
    alert_messages: list[bytes] = field(default_factory=list)
    first_record: int = 0
    bad_times: int = 0
    unnamed: int = 0
    origins: Ints | None = None
    messages: Sequence[Message] | None = None
    fields: bytes = b""
    readings: int = 0
    troubles: Counter[str] = field(default_factory=Counter)

    def rejected_places(self) -> list[int]:
        """Where each rejection stands in `results`."""
        if self.origins is None or not self.rejections:
            return [each.index for each in self.rejections]
        return np.setdiff1d(np.arange(len(self.origins)), self.accepted).tolist()  # type: ignore[no-any-return]

    def records(self) -> list[Record]:
        """What each of `results` answers, decoded. A bad record has no fields."""
        if self.messages is not None:
            return Batch(self.messages, first_row=1).records
        found: list[Record] = [{} for _ in self.results]
        rows = zip(self.times.tolist(), self.fields.splitlines(), self.rows.tolist(), strict=True)
        for place, (time, fields, row) in zip(self.accepted.tolist(), rows, strict=True):
            values = zip(self.features, row, strict=True)
            found[place] = {"timestamp": rfc3339(time)} | msgspec.json.decode(fields)
            found[place].update((name, value) for name, value in values if value == value)
        return found


Part = tuple[Block, Answers]
"""A stretch of a batch in which the features did not change."""


def join_parts(parts: Sequence[Part]) -> Part:
    """One table with the last part's features."""
    if len(parts) == 1:
        return parts[0]
    blocks = [block for block, _ in parts]
    features = blocks[-1].features

    def joined(name: str) -> Any:
        tables = [
            (getattr(answers.extras if name in Extras._fields else answers, name), block.features)
            for block, answers in parts
        ]
        is_by_feature = name in _BY_FEATURE or (name == "forecast" and tables[-1][0].shape[1])
        return np.concatenate(
            [aligned(t, own, features) if is_by_feature else t for t, own in tables]
        )

    whole = Block(
        features,
        np.concatenate([aligned(block.values, block.features, features) for block in blocks]),
        np.concatenate([block.times for block in blocks]),
        None if blocks[0].keys is None else [key for block in blocks for key in block.keys or ()],
        b"".join(block.fields for block in blocks),
    )
    extras = Extras._make(map(joined, Extras._fields))
    return whole, Answers.of([joined(name) for name in Answers._fields], extras)


def aligned(table: Floats, own: tuple[str, ...], features: tuple[str, ...]) -> Floats:
    """The table, whose columns are `own`, with those of `features`; NaN for any that it lacks."""
    columns = {name: column for column, name in enumerate(own)}
    padded = np.concatenate([table, np.full((len(table), 1, *table.shape[2:]), np.nan)], axis=1)
    return np.ascontiguousarray(padded[:, [columns.get(name, -1) for name in features]])
