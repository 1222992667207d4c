"""The quality report of `streamnet fit`, for machines and for people."""

import json
from dataclasses import asdict
from typing import Any

from rich.console import Console
from rich.table import Column, Table

from streamnet.arrays import Floats
from streamnet.cli.logs import printable
from streamnet.elastic.fitting import Fit, residuals, rms_length
from streamnet.elastic.options import FitOptions
from streamnet.elastic.quality import Judge, Labels
from streamnet.records.fields.names import counted

Report = dict[str, Any]

_MEASURES = {
    "rms_distance": "distance (root mean square)",
    "distance_correlation": "distance correlation",
    "rank_correlation": "the same, by rank",
    "neighbourhood_preservation": "neighbourhood preservation",
}
_MOST_CLASSES = 40
_MOST_PLACES = 100


def report_on(
    fit: Fit, options: FitOptions, rows: Floats, weights: Floats, labels: Labels | None
) -> Report:
    """The first map's quality, beside that of principal components."""
    judge = Judge(fit.scaled(rows), weights, labels)
    fidelity, topographic_error = judge.of_map(fit.nets[0])
    left = residuals(fit.nets, judge.rows)[1:]
    return {
        "rows": len(judge.rows),
        "features": rows.shape[1],
        "topology": options.topology,
        "nodes": fit.nets[0].graph.size,
        "bend": fit.bend,
        "held_out": [{"bend": bend, "rms_distance": rms} for bend, rms in fit.held_out.items()],
        **asdict(fidelity),
        "topographic_error": topographic_error,
        "errors": [rms_length(vectors, judge.weights) for vectors in left],
        "pca": [
            {"dimensions": count, **asdict(linear)}
            for count, linear in enumerate(judge.of_components(), start=1)
        ],
    }


def print_report(report: Report, as_json: bool) -> None:
    """Write the report to standard output."""
    if as_json:
        print(json.dumps(report, indent=2, allow_nan=False))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    data = f"{counted(report['rows'], 'row')}, {counted(report['features'], 'feature')}"
    console.print(f"{data}; {report['topology']} of {counted(report['nodes'], 'node')}\n")
    console.print(_table(report))
    errors = ", ".join(f"{error:.3g}" for error in report["errors"])
    console.print(f"\nTopographic error: {_figure(report['topographic_error'])}")
    console.print(f"Distance after each map: {errors}")
    if (rest := len(report["class_compactness"]) - _MOST_CLASSES) > 0:
        console.print(f"--json has {counted(rest, 'more class', 'more classes')}.")
    if report["held_out"]:
        _print_trials(console, report)
    if "places" in report:
        _print_places(console, report["places"])


def _print_trials(console: Console, report: Report) -> None:
    table = Table("--bend", "distance of held-out rows", "", box=None, pad_edge=False)
    for trial in report["held_out"]:
        mark = "chosen" if trial["bend"] == report["bend"] else ""
        table.add_row(f"{trial['bend']:g}", f"{trial['rms_distance']:.4g}", mark)
    console.print("", table)


def _print_places(console: Console, places: list[Report]) -> None:
    table = Table("feature", "position", "moves most with", "correlation", box=None, pad_edge=False)
    for place in places[:_MOST_PLACES]:
        table.add_row(
            printable(place["feature"]),
            ", ".join(f"{coordinate:.2f}" for coordinate in place["position"]),
            printable(place["closest"]),
            _figure(place["correlation"]),
        )
    console.print("", table)
    if (rest := len(places) - _MOST_PLACES) > 0:
        console.print(f"--json has {counted(rest, 'more feature')}.")


def _table(report: Report) -> Table:
    reductions = [report, *report["pca"]]
    titles = ["map", *(f"PCA {linear['dimensions']}" for linear in report["pca"])]
    table = Table(
        "", *(Column(title, justify="right") for title in titles), box=None, pad_edge=False
    )
    for key, title in _MEASURES.items():
        table.add_row(title, *(_figure(reduction[key]) for reduction in reductions))
    for name in list(report["class_compactness"])[:_MOST_CLASSES]:
        figures = (_figure(reduction["class_compactness"][name]) for reduction in reductions)
        table.add_row(f"compactness of {printable(name)}", *figures)
    return table


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.{2 if value < 10 else 1}f}"
