"""The pages that a model would have sent: one for each alert that opens."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from streamnet.arrays import Ints
from streamnet.clock import rfc3339
from streamnet.online.alerts.alert import Alert
from streamnet.online.model import Model
from streamnet.records.results.alert_output import summary

Verdict = Literal["caught", "repeat", "needless", "unjudged"]


@dataclass(frozen=True)
class Span:
    """A stretch of one source's records.

    Attributes:
        start, end: RFC 3339; None without times.
        row: the file's row at its start.
        first, last: places among all the records that were not rejected, from 0.
        records: how many of the source's it covers.
    """

    key: str | None
    start: str | None
    end: str | None
    seconds: float | None
    row: int
    first: int
    last: int
    records: int


@dataclass(frozen=True)
class Page(Span):
    """An alert. If it is open at the end, `end` and `ended_by` are None and `seconds` is so far.

    Attributes:
        summary: what the page said, when the alert opened.
        features: those that it blamed then, or at its worst record.
        verdict: by the labels, if there are any.
    """

    id: str
    kind: str
    ended_by: str | None
    score: float
    summary: str
    features: tuple[str, ...]
    verdict: Verdict | None = None


class PageLog:
    """Follows one model. An alert that a saved model had open already is no page of this file."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._seen_before = model.seen
        self._opened: dict[str, tuple[Alert, int]] = {}
        self._closed: dict[str, Alert] = {}

    def add(self, alerts: Iterable[Alert], rows: Ints) -> None:
        """`rows` has the file's row for each of the model's latest records."""
        for alert in alerts:
            if alert.state == "open":
                self._opened[alert.id] = alert, int(rows[alert.record - self.model.seen])
            else:
                self._closed[alert.id] = alert

    def pages(self, final_time: float | None) -> list[Page]:
        """In the order in which they opened."""
        latest = {alert.id: alert for alert in self.model.open_alerts()} | self._closed
        return [
            self._page(opening, latest.get(opening.id, opening), row, final_time)
            for opening, row in self._opened.values()
        ]

    def _page(self, opening: Alert, latest: Alert, row: int, final_time: float | None) -> Page:
        is_open, start = latest.state == "open", opening.start
        until = final_time if is_open else latest.end
        last = self.model.seen - 1 if is_open else latest.record
        blamed = (cause.feature for cause in (*opening.causes, *latest.causes))
        return Page(
            key=opening.key,
            start=None if start is None else rfc3339(start),
            end=None if latest.end is None else rfc3339(latest.end),
            seconds=None if start is None or until is None else max(until - start, 0.0),
            row=row,
            first=opening.record - self._seen_before,
            last=last - self._seen_before,
            records=latest.records,
            id=opening.id,
            kind=opening.kind,
            ended_by=latest.ended_by,
            score=latest.score,
            summary=summary(opening),
            features=tuple(dict.fromkeys(blamed)),
        )
