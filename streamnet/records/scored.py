"""What a batch of messages comes to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.online.answers import Answers
from streamnet.online.reports import Event
from streamnet.records.errors import Rejection

_BY_FEATURE = ("reconstruction", "blame", "expected", "estimate", "low", "high")


@dataclass(slots=True)
class Scored:
    """The outcome of a batch.

    Attributes:
        results: each message's result as JSON. A topic's rejected messages have None.
        rejections: the messages that were refused, in order.
        accepted: the places of the others in the batch; `rows` and `answers` follow this order.
        rows: their values, with NaN for gaps.
        features: the columns of `rows`: the model's features at the end of the batch.
        answers: what the model said.
        events: what happened to the model meanwhile.
        gaps: the number of gaps by cause: `absent`, `infinite` and `text`.
    """

    results: list[bytes | None]
    rejections: list[Rejection]
    accepted: Ints
    rows: Floats
    features: tuple[str, ...]
    answers: Answers
    events: list[Event]
    gaps: dict[str, int]


Part = tuple[tuple[str, ...], Floats, Answers]
"""Features, rows and answers of a stretch of a batch in which the features did not change."""


def join_parts(parts: Sequence[Part]) -> Part:
    """One table with the last part's features."""
    if len(parts) == 1:
        return parts[0]
    features = parts[-1][0]
    rows = np.concatenate([_align(rows, own, features) for own, rows, _ in parts])
    aligned = [
        [
            _align(table, own, features) if name in _BY_FEATURE else table
            for name, table in answers._asdict().items()
        ]
        for own, _, answers in parts
    ]
    return features, rows, Answers(*map(np.concatenate, zip(*aligned, strict=True)))


def _align(table: Floats, own: tuple[str, ...], features: tuple[str, ...]) -> Floats:
    columns = {name: column for column, name in enumerate(own)}
    padded = np.column_stack([table, np.full(len(table), np.nan)])
    return np.ascontiguousarray(padded[:, [columns.get(name, -1) for name in features]])
