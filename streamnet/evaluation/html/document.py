"""The report's HTML. All that comes from the data passes through `text`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib.resources import files

import numpy as np

from streamnet.evaluation import findings
from streamnet.evaluation.findings import Grid, Line
from streamnet.evaluation.html.charts import Axis, chart, marks, svg, text
from streamnet.evaluation.html.history import History
from streamnet.evaluation.html.views import View, close_views, fill_views, whole_views
from streamnet.evaluation.pages import Page, Span
from streamnet.evaluation.period import seconds_of
from streamnet.evaluation.report import Report
from streamnet.records.fields.names import counted

_TIMELINE_SOURCES = 40
_TITLED_MARKS = 30
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

Spans = dict[str | None, list[Span]]


def render(report: Report, history: History, keys: list[str | None], name: str, zone: str) -> str:
    """`keys` names the history's sources, and `name` the file that was evaluated."""
    views = [*close_views(report), *whole_views(report, keys)]
    fill_views(views, history, keys)
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{text(name)}: streamnet evaluate</title>'
        f'<style>{style}</style></head><body><p class="note">streamnet evaluate {text(name)}</p>'
        "<h1>What would have paged me?</h1>\n"
        + "\n".join(f"<section>{each}</section>" for each in _sections(report, views, zone) if each)
        + "\n</body></html>\n"
    )


def _sections(report: Report, views: list[View], zone: str) -> Iterator[str]:
    spans: Spans = defaultdict(list)
    events = report.pages.events
    for span in (*report.pages.each, *(events.each if events else ())):
        spans[span.key].append(span)
    legend = _legend(has_labels=events is not None)
    yield _lines(findings.headline(report, zone)) + _timeline(report, spans, zone)
    charted = {view.span.id for view in views if isinstance(view.span, Page)}
    links = [page.id if page.id in charted else None for page in report.pages.each]
    yield _table(findings.page_grid(report, zone), links)
    yield _table(findings.missed_grid(report, zone))
    yield _table(findings.settings_grid(report))
    if close := "".join(_view(view, spans, zone) for view in views if view.span):
        note = f"{len(charted):,} of the {report.pages.count:,} pages have a chart."
        is_cut = len(charted) < report.pages.count
        yield f"<h2>Close up</h2>{legend}{_note(note) * is_cut}{close}"
    whole = [view for view in views if not view.span]
    note = f"The {len(whole)} sources with the most pages, each with its most unusual features."
    charts = "".join(_view(view, spans, zone) for view in whole)
    yield f"<h2>The whole file</h2>{legend}{_note(note) * (report.sources > len(whole))}{charts}"
    fills = "".join(map(_table, findings.fill_grids(report))) or _note(findings.NO_FILLS)
    yield f"<h2>Record by record</h2>{_lines(findings.by_record(report))}{fills}"


def _lines(lines: Iterable[Line]) -> str:
    items = "".join(f"<dt>{topic}</dt><dd>{text(words)}</dd>" for topic, words in lines)
    return f"<dl>{items}</dl>"


def _note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>'


def _legend(has_labels: bool) -> str:
    keys = {"line": "value", "band": "expected band", "alert": "alert open"}
    keys |= {"event": "labelled event"} if has_labels else {}
    items = "".join(f'<span><i class="{kind}"></i>{words}</span>' for kind, words in keys.items())
    return f'<p class="legend">{items}</p>'


def _table(grid: Grid, links: Iterable[str | None] = ()) -> str:
    """A row's first cell may link to a page's chart."""
    if not grid.rows:
        return ""
    rows, targets = [], iter(links)
    for first, *others in grid.rows:
        target = next(targets, None)
        lead = f'<a href="#page-{target}">{text(first)}</a>' if target else text(first)
        cells = "".join(f"<td>{cell}</td>" for cell in (lead, *map(text, others)))
        rows.append(f"<tr>{cells}</tr>")
    head = "".join(f"<th>{text(header)}</th>" for header in grid.headers)
    rest = _note(f"--json has the other {grid.left_out:,}.") * bool(grid.left_out)
    return (
        f'<h2>{text(grid.title)}</h2><div class="scroll">'
        f'<table class="{"figures" if grid.figures else "list"}"><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>{rest}"
    )


def _timeline(report: Report, spans: Spans, zone: str) -> str:
    """A lane for each source that has a page or a labelled event."""
    if not spans:
        return ""
    axis = Axis(0, report.records - report.statuses["rejected"] - 1, None)
    if report.period and report.period.seconds:
        start, end = (seconds_of(time) or 0.0 for time in (report.period.start, report.period.end))
        axis = Axis(start, end, zone)
    shown = sorted(spans, key=lambda key: -len(spans[key]))[:_TIMELINE_SOURCES]
    lanes = "".join(
        f'<span class="name">{text(key or "the stream")}</span>'
        + svg(marks(axis, spans[key], zone, _TITLED_MARKS), f"When {key or 'the stream'} paged")
        for key in shown
    )
    rest = _note(f"Not drawn: {counted(len(spans) - len(shown), 'more source')}.")
    bars = _note("Orange: an alert is open. Low bar: a labelled event.")
    return (
        f'<div class="timeline">{lanes}{axis.labels()}</div>'
        f"{bars * bool(report.pages.events)}{rest * (len(shown) < len(spans))}"
    )


def _view(view: View, spans: Spans, zone: str) -> str:
    charts = "".join(
        chart(name, np.concatenate(view.parts[name]), spans.get(view.key, []), view.span, zone)
        for name in view.features
        if view.parts[name]
    )
    span = view.span
    if isinstance(span, Page):
        facts = [findings.start_of(span, zone), findings.lasted(span), span.verdict]
        about = _note(" · ".join(filter(None, facts)))
        return (
            f'<article id="page-{span.id}"><h3>{text(span.summary)}</h3>{about}{charts}</article>'
        )
    if span:
        title = "Missed: a labelled event" + (f" of {span.key}" if span.key else "")
        about = _note(findings.start_of(span, zone))
        return f"<article><h3>{text(title)}</h3>{about}{charts}</article>"
    return f"<article>{f'<h3>{text(view.key)}</h3>' if view.key else ''}{charts}</article>"
