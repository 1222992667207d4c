"""What the compiled writer of results is given."""

from typing import NamedTuple

from streamnet.arrays import Bools, Floats, Ints
from streamnet.online.answers import Answers, Extras
from streamnet.records.results.writing import Bytes


class ResultColumns(NamedTuple):
    """What the results of n records hold.

    Attributes:
        places: (n,) offsets or row numbers.
        firsts, first_name: for joined records, the first of those and what precedes it; or empty.
        rows: (n, d) the records.
        times: (n,) their times.
        keys: a line for each: its key as JSON.
        fields: a line for each: its `fields` object.
    """

    places: Ints
    firsts: Ints
    first_name: Bytes
    rows: Floats
    times: Floats
    keys: Bytes
    fields: Bytes
    answers: Answers
    extras: Extras


class ResultShape(NamedTuple):
    """What results show.

    Attributes:
        names: the features' names as JSON strings, one after the other.
        name_ends: (d + 1,) their bounds.
        predicted: (d,) the features to show under `predicted`.
        detail: whether to add `reconstruction` and `residual`.
        forecast: whether to add `forecast`.
    """

    names: Bytes
    name_ends: Ints
    predicted: Bools
    detail: bool
    forecast: bool
