"""Labelled events, and whether a page came for each.

An event is an unbroken run of anomalies among one source's labelled records.
"""

import dataclasses
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.clock import rfc3339
from streamnet.evaluation.labels import ANOMALY, UNLABELLED
from streamnet.evaluation.pages import Page, Span, Verdict

LATE_RECORDS = 10  # A page may come so many of the source's records after an event's last.


@dataclass(frozen=True)
class Event(Span):
    """A labelled event.

    Attributes:
        page: the id of the alert that caught it; None if it was missed.
        already_open: whether that alert opened before the event, so that no new page came.
        delay_seconds, delay_records: from the event's start to a page that came for it.
    """

    page: str | None = None
    already_open: bool = False
    delay_seconds: float | None = None
    delay_records: int | None = None


@dataclass(frozen=True)
class EventReport:
    """`caught` includes `already_open`. The delays are of the other caught events."""

    count: int
    caught: int
    already_open: int
    missed: int
    needless_pages: int
    repeat_pages: int
    unjudged_pages: int
    median_delay_seconds: float | None
    median_delay_records: float | None
    each: list[Event]


class Marked(NamedTuple):
    """(n,) each, for records in the order of the stream."""

    places: Ints
    rows: Ints
    times: Floats
    meanings: Ints


def by_source(keys: Sequence[str | None], sources: Ints, whole: Marked) -> dict[str | None, Marked]:
    """`sources` has each record's place in `keys`."""
    order = sources.argsort(kind="stable")
    parts = np.split(order, np.searchsorted(sources[order], np.arange(1, len(keys))))
    return {
        key: Marked._make(column[part] for column in whole)
        for key, part in zip(keys, parts, strict=True)
    }


def judge(pages: list[Page], sources: dict[str | None, Marked]) -> tuple[list[Page], EventReport]:
    """The pages with their verdicts, and the events with their pages."""
    own: dict[str | None, list[Page]] = defaultdict(list)
    for page in pages:
        own[page.key].append(page)
    events: list[Event] = []
    verdicts: dict[str, Verdict] = {}
    for key, marked in sources.items():
        events += _judge_source(key, marked, own[key], verdicts)
    judged = [dataclasses.replace(p, verdict=verdicts.get(p.id, "unjudged")) for p in pages]
    return judged, _report(sorted(events, key=lambda event: event.first), judged)


def _judge_source(
    key: str | None, marked: Marked, pages: list[Page], verdicts: dict[str, Verdict]
) -> list[Event]:
    firsts, lasts = np.array([(p.first, p.last) for p in pages], np.int64).reshape(-1, 2).T
    for page in pages:
        # The record that ends a silence is no part of it.
        stop = page.last + (page.kind != "silent")
        inside = slice(*np.searchsorted(marked.places, [page.first, stop]))
        if (marked.meanings[inside] != UNLABELLED).any():
            verdicts[page.id] = "needless"
    events = []
    for first, last in _runs(marked.meanings):
        event, late = _event(key, marked, first, last), last + LATE_RECORDS
        reach = marked.places[late] if late < len(marked.places) else math.inf
        overlapping = [
            pages[at] for at in np.flatnonzero((firsts <= reach) & (lasts >= event.first))
        ]
        verdicts.update((p.id, "repeat") for p in overlapping if verdicts.get(p.id) != "caught")
        if overlapping:
            page = next((p for p in overlapping if p.first >= event.first), overlapping[0])
            verdicts[page.id] = "caught"
            event = _caught(event, page, marked, first)
        events.append(event)
    return events


def _runs(meanings: Ints) -> list[tuple[int, int]]:
    """The first and last index of each event."""
    labelled = np.flatnonzero(meanings != UNLABELLED)
    edges = np.flatnonzero(np.diff(meanings[labelled] == ANOMALY, prepend=False, append=False))
    return list(zip(labelled[edges[::2]].tolist(), labelled[edges[1::2] - 1].tolist(), strict=True))


def _event(key: str | None, marked: Marked, first: int, last: int) -> Event:
    start, end = marked.times[[first, last]].tolist()
    return Event(
        key=key,
        start=rfc3339(start),
        end=rfc3339(end),
        seconds=None if math.isnan(end - start) else max(end - start, 0.0),
        row=int(marked.rows[first]),
        first=int(marked.places[first]),
        last=int(marked.places[last]),
        records=last - first + 1,
    )


def _caught(event: Event, page: Page, marked: Marked, first: int) -> Event:
    if page.first < event.first:
        return dataclasses.replace(event, page=page.id, already_open=True)
    seconds = None
    if page.start and event.start:
        delay = datetime.fromisoformat(page.start) - datetime.fromisoformat(event.start)
        seconds = max(delay.total_seconds(), 0.0)
    records = int(np.searchsorted(marked.places, page.first)) - first
    return dataclasses.replace(event, page=page.id, delay_seconds=seconds, delay_records=records)


def _report(events: list[Event], pages: list[Page]) -> EventReport:
    verdicts = Counter(page.verdict for page in pages)
    caught = sum(event.page is not None for event in events)
    return EventReport(
        count=len(events),
        caught=caught,
        already_open=sum(event.already_open for event in events),
        missed=len(events) - caught,
        needless_pages=verdicts["needless"],
        repeat_pages=verdicts["repeat"],
        unjudged_pages=verdicts["unjudged"],
        median_delay_seconds=_median([event.delay_seconds for event in events]),
        median_delay_records=_median([event.delay_records for event in events]),
        each=events,
    )


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None
