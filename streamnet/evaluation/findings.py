"""A report as lines and tables of plain text, which the terminal and the HTML file both show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamnet.clock import DAY
from streamnet.evaluation.events import Event, EventReport
from streamnet.evaluation.fills import FillErrors
from streamnet.evaluation.pages import Page, Span
from streamnet.evaluation.paging import PageReport
from streamnet.evaluation.report import LabelReport, Report
from streamnet.evaluation.trials import OUTAGE_ROWS
from streamnet.evaluation.wording import duration, moment, percent
from streamnet.records.fields.names import counted

MOST_PAGES = 200
_MOST_MISSED = 20
_MOST_FEATURES = 30
_PATTERNS = {"scattered": "scattered cells", "outages": f"outages of {OUTAGE_ROWS} records"}

Line = tuple[str, str]
"""A topic, and what there is to say of it."""


class Grid(NamedTuple):
    """A table. One of `figures` has a name and then numbers in each row."""

    title: str
    headers: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    left_out: int = 0
    figures: bool = False


def headline(report: Report, zone: str) -> Iterator[Line]:
    pages, period = report.pages, report.period
    count = f"{pages.count:,}" if pages.count else "none"
    if period is None or pages.per_day is None:
        yield "Pages", f"{count} in {counted(report.statuses['ok'], 'scored record')}"
    else:
        pace = f"{_rate(pages.per_day)} a day{' at that pace' if period.seconds < DAY else ''}"
        yield "Pages", f"{count} in {duration(period.seconds)}" + f": {pace}" * bool(pages.count)
        start, end = (moment(time or "", zone) for time in (period.start, period.end))
        yield "Period", f"{start} to {end}, {zone}"
    if report.sources > 1:
        paged = len({page.key for page in pages.each})
        yield "Sources", f"{report.sources:,}, of which {paged:,} paged"
    if pages.events:
        yield from _events(pages.events)


def _events(events: EventReport) -> Iterator[Line]:
    covered = f" ({events.already_open:,} by an alert that was open already)"
    caught = f"{events.caught:,} of {counted(events.count, 'labelled event')}"
    yield "Caught", f"{caught}{covered * bool(events.already_open)}; {events.missed:,} missed"
    more = {"for an event that had paged already": events.repeat_pages}
    more["with no label to judge by"] = events.unjudged_pages
    rest = "".join(f"; {count:,} more {what}" for what, count in more.items() if count)
    yield "Needless", counted(events.needless_pages, "page") + rest
    if events.median_delay_records is not None:
        slowest = max(events.each, key=lambda e: (e.delay_seconds or 0, e.delay_records or 0))
        longest = _length(slowest.delay_seconds, slowest.delay_records or 0)
        yield "Delay", f"median {_median_delay(events)}, longest {longest}"


def page_grid(report: Report, zone: str) -> Grid:
    pages = report.pages.each
    headers = ("opened", "source", "lasted", "by the labels", "why")
    rows = [
        (start_of(page, zone), page.key or "", lasted(page), page.verdict or "", reason(page))
        for page in pages[:MOST_PAGES]
    ]
    return _without_blank_columns(Grid("Each page", headers, rows, len(pages) - len(rows)))


def missed_events(report: Report) -> list[Event]:
    """The longest first."""
    events = report.pages.events.each if report.pages.events else []
    return sorted((e for e in events if e.page is None), key=lambda event: -event.records)


def missed_grid(report: Report, zone: str) -> Grid:
    missed = missed_events(report)
    rows = [
        (start_of(event, zone), event.key or "", _length(event.seconds or None, event.records))
        for event in sorted(missed[:_MOST_MISSED], key=lambda event: event.first)
    ]
    title = "Missed events" if len(rows) == len(missed) else "The longest missed events"
    grid = Grid(title, ("began", "source", "lasted"), rows, len(missed) - len(rows))
    return _without_blank_columns(grid)


def settings_grid(report: Report) -> Grid:
    settings = {"stricter": report.stricter, "this run": report.pages, "looser": report.looser}
    headers = "", "--sensitivity", "pages", "a day", "caught", "missed", "needless", "median delay"
    rows = [(name, *_setting(pages)) for name, pages in settings.items() if pages]
    return _without_blank_columns(Grid("At other settings", headers, rows, figures=True))


def _setting(pages: PageReport) -> Iterator[str]:
    yield from (f"{pages.sensitivity:g}", f"{pages.count:,}")
    yield "" if pages.per_day is None else _rate(pages.per_day)
    if events := pages.events:
        yield from (f"{n:,}" for n in (events.caught, events.missed, events.needless_pages))
        yield _median_delay(events)
    else:
        yield from [""] * 4


def by_record(report: Report) -> Iterator[Line]:
    alarms = report.alarms
    statuses = {"scored" if name == "ok" else name: n for name, n in report.statuses.items()}
    yield "Records", f"{report.records:,}: {_counts(statuses)}"
    yield "Features", f"{len(report.features):,}"
    share = f"{percent(alarms.share)} of scored records, at --alarm-rate {alarms.alarm_rate:g}"
    yield "Alarms", f"{alarms.count:,} in {counted(alarms.episodes, 'episode')}: {share}"
    if report.events:
        yield "Model", _counts(report.events)
    if report.labels:
        yield from _labels(report.labels)


def _labels(labels: LabelReport) -> Iterator[Line]:
    found = {"anomalous": labels.anomalies, "normal": labels.normal}
    counts = _counts(found | {"unlabelled": labels.unlabelled}) or "none"
    yield "Labels", f"{labels.column}, on scored records: {counts}"
    if labels.roc_auc is None:
        yield "Ranking", "not measured: it needs both anomalous and normal records"
    else:
        chance = labels.anomalies / (labels.anomalies + labels.normal)
        figures = f"ROC-AUC {labels.roc_auc:.3f}, average precision {labels.average_precision:.3f}"
        yield "Ranking", f"{figures} (chance gives 0.500 and {chance:.3f})"
    shares = {
        "recall": labels.recall,
        "precision": labels.precision,
        "false alarms on normal records": labels.false_alarm_rate,
    }
    known = [f"{name} {percent(share)}" for name, share in shares.items() if share is not None]
    if known:
        yield "Verdicts", ", ".join(known)


NO_FILLS = "Fills were not measured: too few scored records have values that vary."


def fill_grids(report: Report) -> list[Grid]:
    """Empty if no fill was measured."""
    measured = {_PATTERNS[name]: fills for name, fills in report.fills.items() if fills}
    if not measured:
        return []
    pattern, fills = next(iter(measured.items()))
    shown = dict(list(fills.features.items())[:_MOST_FEATURES])
    by_feature = _fill_grid(f"By feature, in its own unit, for {pattern}", shown, ".4g")
    return [
        _fill_grid("Fill error on hidden cells, in standard deviations", dict(measured), ".3f"),
        by_feature._replace(left_out=len(fills.features) - len(shown)),
    ]


def _fill_grid(title: str, measured: dict[str, FillErrors], digits: str) -> Grid:
    rows: list[tuple[str, ...]] = []
    for name, fills in measured.items():
        errors = fills.error, fills.mean_error, fills.last_value_error
        numbers = (format(error, digits) for error in errors)
        rows.append((name, f"{fills.cells:,}", *numbers, f"{fills.coverage:.0%}"))
    headers = "", "cells", "streamnet", "mean", "last value", "in 90% interval"
    return Grid(title, headers, rows, figures=True)


def start_of(span: Span, zone: str) -> str:
    return moment(span.start, zone) if span.start else f"row {span.row:,}"


def lasted(page: Page) -> str:
    ending = {None: ", still open", "recovered": ""}.get(page.ended_by, f", {page.ended_by}")
    return _length(page.seconds, page.records) + ending


def reason(page: Page) -> str:
    """The summary, without the source's name."""
    if not page.key:
        return page.summary
    return page.summary.removeprefix(page.key).removeprefix(":").lstrip()


def _length(seconds: float | None, records: float) -> str:
    if seconds is None:
        return f"{records:,.10g} record{'' if records == 1 else 's'}"
    return duration(seconds)


def _median_delay(events: EventReport) -> str:
    records = events.median_delay_records
    return "" if records is None else _length(events.median_delay_seconds, records)


def _rate(per_day: float) -> str:
    return f"{per_day:,.0f}" if per_day >= 10 else f"{per_day:.2g}"


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _without_blank_columns(grid: Grid) -> Grid:
    kept = [at for at, column in enumerate(zip(*grid.rows, strict=True)) if any(column)]
    rows = [tuple(row[at] for at in kept) for row in grid.rows]
    return grid._replace(headers=tuple(grid.headers[at] for at in kept), rows=rows)
