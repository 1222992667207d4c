"""An evaluation's report, for people."""

from collections.abc import Iterator

from rich.console import Console, RenderableType
from rich.table import Column, Table
from rich.text import Text

from streamnet.cli.logs import printable
from streamnet.evaluation.fills import FillErrors
from streamnet.evaluation.report import LabelReport, Report
from streamnet.evaluation.trials import OUTAGE_ROWS

_PATTERNS = {"scattered": "scattered cells", "outages": f"outages of {OUTAGE_ROWS} records"}
_MOST_FEATURES = 30


def print_report(report: Report) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for line in _summary(report):
        console.print(printable(line), soft_wrap=True)
    for block in _fills(report):
        console.print(block)


def _summary(report: Report) -> Iterator[str]:
    alarms = report.alarms
    statuses = {"scored" if name == "ok" else name: n for name, n in report.statuses.items()}
    yield f"Records   {report.records:,}: {_counts(statuses)}"
    yield f"Features  {len(report.features):,}"
    yield (
        f"Alarms    {alarms.count:,} in {_counted(alarms.episodes, 'episode')}: "
        f"{_percent(alarms.share)} of scored records, at --alarm-rate {alarms.alarm_rate:g}"
    )
    if report.events:
        yield f"Events    {_counts(report.events)}"
    if report.labels:
        yield from _labels(report.labels)


def _labels(labels: LabelReport) -> Iterator[str]:
    found = {"anomalous": labels.anomalies, "normal": labels.normal}
    counts = _counts(found | {"unlabelled": labels.unlabelled}) or "none"
    yield f"Labels    {labels.column}, on scored records: {counts}"
    if labels.roc_auc is None:
        yield "Ranking   not measured: it needs both anomalous and normal records"
    else:
        chance = labels.anomalies / (labels.anomalies + labels.normal)
        yield (
            f"Ranking   ROC-AUC {labels.roc_auc:.3f}, average precision "
            f"{labels.average_precision:.3f} (chance gives 0.500 and {chance:.3f})"
        )
    shares = {
        "recall": labels.recall,
        "precision": labels.precision,
        "false alarms on normal records": labels.false_alarm_rate,
    }
    known = [f"{name} {_percent(share)}" for name, share in shares.items() if share is not None]
    if known:
        yield f"Verdicts  {', '.join(known)}"


def _fills(report: Report) -> Iterator[RenderableType]:
    measured = {_PATTERNS[name]: fills for name, fills in report.fills.items() if fills}
    if not measured:
        yield "\nFills were not measured: too few scored records have values that vary."
        return
    yield Text("\nFill error on hidden cells, in standard deviations", style="bold")
    yield _table(dict(measured), ".3f")
    pattern, fills = next(iter(measured.items()))
    shown = dict(list(fills.features.items())[:_MOST_FEATURES])
    yield Text(f"\nBy feature, in its own unit, for {pattern}", style="bold")
    yield _table(shown, ".4g")
    if rest := len(fills.features) - len(shown):
        yield f"\n--json has the other {rest:,}."


def _table(rows: dict[str, FillErrors], digits: str) -> Table:
    headers = "cells", "streamnet", "mean", "last value", "in 90% interval"
    table = Table(
        Column(overflow="fold"),
        *(Column(header, justify="right", no_wrap=True) for header in headers),
        header_style="",
        box=None,
        pad_edge=False,
    )
    for name, fills in rows.items():
        errors = (
            format(e, digits) for e in (fills.error, fills.mean_error, fills.last_value_error)
        )
        table.add_row(Text(printable(name)), f"{fills.cells:,}", *errors, f"{fills.coverage:.0%}")
    return table


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
