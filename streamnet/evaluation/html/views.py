"""Which charts the report has, and their values. Their number is bounded, whatever the fleet."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.evaluation.findings import MOST_PAGES, missed_events
from streamnet.evaluation.html.history import MARGIN, RATE, USUAL, VALUE, History, Stretch
from streamnet.evaluation.pages import Span
from streamnet.evaluation.report import Report

_CHARTED_PAGES, _CHARTED_MISSES, _WHOLE_SOURCES = 24, 6, 4
_CLOSE_FEATURES, _WHOLE_FEATURES, _ONLY_SOURCES_FEATURES = 2, 3, 12
_RECORDS_BEFORE, _RECORDS_AFTER = 300, 60


@dataclass
class View:
    """Some features of one source, around a page or an event, or for the whole file.

    Attributes:
        features: those that it must show. If there are none, the most unusual are chosen.
        parts: for each feature, tables of a record's place, its time and its four cells.
    """

    key: str | None
    span: Span | None
    width: int
    features: tuple[str, ...] = ()
    first: float = 0
    last: float = np.inf
    parts: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))


def close_views(report: Report) -> list[View]:
    """The listed pages with the highest scores, and the longest missed events."""
    pages = report.pages.each[:MOST_PAGES]
    # A silent source has no score, and is no less worth a look.
    worst = sorted(pages, key=lambda page: (page.kind == "anomaly", -page.score))[:_CHARTED_PAGES]
    views = [
        View(page.key, page, _CLOSE_FEATURES, page.features[:_CLOSE_FEATURES])
        for page in sorted(worst, key=lambda page: page.first)
    ]
    return views + [
        View(event.key, event, _CLOSE_FEATURES) for event in missed_events(report)[:_CHARTED_MISSES]
    ]


def whole_views(report: Report, keys: list[str | None]) -> list[View]:
    """The sources with the most pages."""
    paged = Counter(page.key for page in report.pages.each)
    width = _WHOLE_FEATURES if len(keys) > 1 else _ONLY_SOURCES_FEATURES
    chosen = sorted(keys, key=lambda key: -paged[key])[:_WHOLE_SOURCES]
    return [View(key, None, width) for key in chosen]


def fill_views(views: list[View], history: History, keys: list[str | None]) -> None:
    """Read the history twice: to settle each view's records and features, and to gather them."""
    numbers = {key: number for number, key in enumerate(keys)}
    places: dict[int, list[Ints]] = {numbers.get(view.key, -1): [] for view in views}
    oddness: list[dict[str, float]] = [{} for _ in views]
    for stretch in history:
        for source, found in places.items():
            found.append(stretch.places[stretch.sources == source])
        for view, own in zip(views, oddness, strict=True):
            if not view.features:
                _note_oddness(own, stretch, view.span, numbers.get(view.key, -1))
    for view, own in zip(views, oddness, strict=True):
        _set_range(view, np.concatenate(places[numbers.get(view.key, -1)]))
        oddest = sorted(own, key=own.__getitem__, reverse=True)
        view.features = view.features or tuple(oddest[: view.width])
    for stretch in history:
        for view in views:
            _gather(view, stretch, numbers.get(view.key, -1))


def _note_oddness(
    oddness: dict[str, float], stretch: Stretch, span: Span | None, source: int
) -> None:
    """Keep each feature's greatest distance from its usual value, in half widths of its band."""
    own = stretch.sources == source
    cells = stretch.cells[own]
    for at in np.flatnonzero(np.isfinite(cells[..., VALUE]).any(axis=0)):
        oddness.setdefault(stretch.features[at], 0.0)
    if span:
        cells = cells[(span.first <= stretch.places[own]) & (stretch.places[own] <= span.last)]
    judged = np.where(np.isnan(cells[..., RATE]), cells[..., VALUE], cells[..., RATE])
    with np.errstate(all="ignore"):
        distance = np.abs(judged - cells[..., USUAL]) / cells[..., MARGIN]
    furthest = np.where(np.isfinite(distance), distance, 0.0).max(axis=0, initial=0.0)
    for at in np.flatnonzero(furthest):
        oddness[stretch.features[at]] = max(oddness.get(stretch.features[at], 0.0), furthest[at])


def _set_range(view: View, places: Ints) -> None:
    if view.span and len(places):
        first, last = np.searchsorted(places, [view.span.first, view.span.last])
        view.first = places[max(first - _RECORDS_BEFORE, 0)]
        view.last = places[min(last + _RECORDS_AFTER, len(places) - 1)]


def _gather(view: View, stretch: Stretch, source: int) -> None:
    places = stretch.places
    rows = np.flatnonzero(
        (stretch.sources == source) & (view.first <= places) & (places <= view.last)
    )
    for name in view.features if len(rows) else ():
        if name in stretch.features:
            cells = stretch.cells[rows, stretch.features.index(name)]
            view.parts[name].append(np.column_stack([places[rows], stretch.times[rows], cells]))
