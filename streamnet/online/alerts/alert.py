"""An alert: one episode that a person should hear of."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["anomaly", "stuck", "silent"]
Ending = Literal["recovered", "accepted", "forgotten"]


@dataclass(frozen=True)
class Cause:
    """A feature that is to blame, at the alert's worst record so far.

    Attributes:
        value: NaN for a feature that has stopped coming.
        rate: for a counter, its rise in a second (in a record, without times); otherwise NaN.
    """

    feature: str
    share: float
    value: float
    expected: float
    rate: float
    expected_rate: float


@dataclass(frozen=True)
class Alert:
    """An alert as it stood when it opened or closed.

    Attributes:
        id: 16 hexadecimal digits, the same on any replay.
        key: the source's name; None if the stream is one source.
        start: Unix seconds; None without times.
        end: likewise, and None while it is open.
        score: the highest among its records.
        records: how many of the source's records it has covered.
        causes: the largest share first; none when the whole source is silent.
        record: the place in the model's stream, from 0, of the record that opened or closed it.
    """

    id: str
    kind: Kind
    key: str | None
    start: float | None
    end: float | None
    ended_by: Ending | None
    score: float
    records: int
    causes: tuple[Cause, ...]
    record: int

    @property
    def state(self) -> Literal["open", "closed"]:
        return "open" if self.ended_by is None else "closed"
