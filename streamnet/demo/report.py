"""The demo's words and tables."""

from collections.abc import Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from streamnet.demo.shuttle import BLANKED_SHARE, Shuttle
from streamnet.demo.tally import Marks, Result, Tally
from streamnet.evaluation.fills import FillReport
from streamnet.records.fields.names import counted

INTRODUCTION = (
    "The streamnet service, on an embedded Kafka broker, reads nine sensors of a NASA space "
    f"shuttle with {BLANKED_SHARE:.0%} of the cells blanked. It sees no labels and gets no tuning."
)


def counts(tally: Tally) -> str:
    anomalies = counted(tally.anomalies, "anomaly", "anomalies")
    return f"{anomalies}, {counted(tally.gaps, 'gap')} filled"


def latest_anomalies(tally: Tally) -> Table:
    table = Table(
        Column("record", justify="right"),
        Column("score", justify="right", style="bold red"),
        "label",
        "main cause",
        "filled gaps",
        title="Latest anomalies",
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, 1, 0, 0),
    )
    for result in tally.latest:
        number = result["source"]["offset"]
        row = number % len(tally.shuttle)
        table.add_row(
            f"{number + 1:,}",
            f"{result['score']:.1f}",
            "anomaly" if tally.shuttle.labels[row] else "normal",
            main_cause(result),
            "\n".join(_filled_gaps(result, tally.shuttle, row)),
        )
    return table


def main_cause(result: Result) -> str:
    if not result["causes"]:
        return ""
    cause = result["causes"][0]
    return f"{cause['feature']} is {cause['value']:.0f}, not {cause['expected']:z.0f}"


def _filled_gaps(result: Result, shuttle: Shuttle, row: int) -> Iterator[str]:
    for name, fill in result["filled"].items():
        truth = shuttle.values[row, shuttle.features.index(name)]
        interval = f"{fill['low']:z.0f} to {fill['high']:z.0f}"
        yield f"{name}: {fill['value']:z.0f} ({interval}), truly {truth:.0f}"


def summary(tally: Tally, alarm_rate: float) -> RenderableType:
    marks = tally.marks()
    parts: list[RenderableType] = [latest_anomalies(tally), ""] if tally.latest else []
    headline = f"Summary of {counted(tally.results, 'record')}: {counts(tally)}"
    parts.append(Text(headline, style="bold"))
    if not marks.scored:
        return Group(*parts, "None came after the warm-up, so there is nothing to measure.")
    table = Table.grid(Column(style="cyan", no_wrap=True), Column(), padding=(0, 2))
    for row in (*_anomaly_rows(marks, alarm_rate), *_fill_rows(marks.fills)):
        table.add_row(*row)
    if tally.results > len(tally.shuttle):
        table.add_row("measured on", f"the first {len(tally.shuttle):,} records; the rest repeat")
    return Group(*parts, table)


def _anomaly_rows(marks: Marks, alarm_rate: float) -> Iterator[tuple[str, str]]:
    if marks.roc_auc is not None:
        precision = f"average precision {marks.average_precision:.3f}"
        yield "ranking", f"ROC-AUC {marks.roc_auc:.3f}, {precision}"
    yield "threshold", f"set by --alarm-rate {alarm_rate:g}; a higher rate catches more"
    yield "caught", _share(marks.caught, marks.labelled, "labelled anomalies")
    yield (
        "false alarms",
        _share(marks.false_alarms, marks.scored - marks.labelled, "normal records"),
    )


def _fill_rows(fills: FillReport | None) -> Iterator[tuple[str, str]]:
    if fills:
        yield "fill error", f"{fills.error:.2f} standard deviations, over {fills.cells:,} cells"
        yield "", f"(running mean {fills.mean_error:.2f}, last value {fills.last_value_error:.2f})"
        yield "90% intervals", f"held {fills.coverage:.1%} of the true values"


def _share(part: int, whole: int, what: str) -> str:
    return f"{part:,} of {whole:,} {what}" + (f" ({part / whole:.2%})" if whole else "")
