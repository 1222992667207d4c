"""Print the tables of docs/quality.md."""

import argparse
from contextlib import nullcontext
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from scripts.lib.quality import faults, parts, protocols, series
from streamnet.online.answers import MapAnswers

score = attrgetter("score")


def residual(answers: MapAnswers) -> np.ndarray:
    return answers.errors[:, 0]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|")


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def name_of(path: Path) -> str:
    return path.name.split(".")[0]


def anomalies(paths: list[Path]) -> None:
    header("set", "ROC-AUC", "average precision", "normal rows flagged at a rate of 1%")
    for path in paths:
        row(name_of(path), *protocols.ranking(path, score), f"{protocols.false_alarms(path):.2%}")
    header("method", "mean ROC-AUC", "mean average precision")
    for name, switch, measure in [
        ("the residual's length alone", parts.learning_every_row_alike, residual),
        ("the same, not learning what looks anomalous", nullcontext, residual),
        ("**streamnet**", nullcontext, score),
        ("but learning every row alike", parts.learning_every_row_alike, score),
        ("but without the residuals' covariance", parts.without_covariance, score),
        ("but without the neighbour distance", parts.without_neighbour_distance, score),
        ("but without the soft clip", parts.without_soft_clip, score),
    ]:
        with switch():
            row(name, *np.mean([protocols.ranking(path, measure) for path in paths], axis=0))


def gaps(paths: list[Path]) -> None:
    def figures(some: list[Path]) -> list[object]:
        cells: list[object] = []
        for pattern in protocols.scattered, protocols.outages:
            error, coverage = np.mean([protocols.filling(path, pattern) for path in some], axis=0)
            cells += [error, f"{coverage:.0%}"]
        return cells

    header("set", "scattered", "covered", "outages", "covered")
    for path in paths:
        row(name_of(path), *figures([path]))
    row("**mean**", *figures(paths))
    header("one expert alone", "scattered", "outages")
    for name, expert in [
        ("projection on three maps", "maps"),
        ("the last value", "last_value"),
        ("soft assignment", "mixture"),
        ("autoregression", "autoregression"),
    ]:
        with parts.only_expert(expert):
            row(name, *figures(paths)[::2])
    header("rain gauge", "covered in rain", "covered when dry")
    for path in (path for path in paths if "beijing" in path.name):
        for pattern in protocols.scattered, protocols.outages:
            row(pattern.__name__, *(f"{share:.0%}" for share in protocols.rain(path, pattern)))


def contributions(labelled: list[Path], gappy: list[Path]) -> None:
    header("model", "ROC-AUC", "average precision", "fill error", *faults.KINDS)
    for name, switch, options in [
        ("**the table model**", nullcontext, {}),
        ("without any map", parts.without_maps, {}),
        ("without the error maps", nullcontext, {"levels": 1}),
        ("without the per-point update", parts.without_point_update, {}),
        ("without any signal", parts.without_signals, {}),
        *(
            (f"without the signal `{name}`", partial(parts.without_signals, name), {})
            for name in ("value", "regression", "taxon_offset")
        ),
    ]:
        with switch():
            ranks = np.mean([protocols.ranking(p, score, **options) for p in labelled], axis=0)
            fill = np.mean([protocols.filling(p, protocols.scattered, **options)[0] for p in gappy])
            shares = [f"{faults.caught(kind, **options):.0%}" for kind in faults.KINDS.values()]
        row(name, *ranks, fill, *shares)


def sensors(paths: list[Path]) -> None:
    header("preset, at a rate of 1%", "F1", "false alarms")
    for preset in "general", "sensors":
        f1, false = protocols.pumps(paths, preset=preset, alarm_rate=0.01)
        row(f"`{preset}`", f1, f"{false:.1%}")


def in_time(folder: Path) -> None:
    servers, web = (sorted(folder.glob(f"{group}/*.csv.gz")) for group in ("servers", "web"))
    header("model", "servers: precision", "F1", "flagged", "web: precision", "F1", "flagged")
    for name, switch, undo, options in [
        ("**streamnet**", nullcontext, None, {}),
        ("without the day and week rings", nullcontext, series.no_day_ring, {}),
        ("without the week ring", nullcontext, series.no_week_ring, {}),
        ("without the short period", nullcontext, series.no_short_period, {}),
        ("without partners", nullcontext, series.no_partners, {}),
        ("without any map", parts.without_maps, None, {}),
        ("without the error maps", nullcontext, None, {"levels": 1}),
        ("without the per-point update", parts.without_point_update, None, {}),
    ]:
        with switch():
            found = [series.figures(group, undo, **options) for group in (servers, web)]
        row(name, *(cell for *ranks, flagged in found for cell in (*ranks, f"{flagged:.2%}")))
    header("six similar servers, one by one", "as one fleet")
    row(*series.as_one_fleet([path for path in servers if path.name.startswith("omi")]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/quality", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with anomaly/, gaps/ and skab/")
    parser.add_argument("--time", action="store_true", help="measure on its series/ instead")
    given = parser.parse_args()
    data = given.data
    if given.time:
        if not any(data.glob("series/servers/*")):
            parser.error(f"{data} has no series/; docs/quality.md says what belongs there")
        in_time(data / "series")
        return
    sets = {
        pattern: sorted(data.glob(pattern)) for pattern in ("anomaly/*", "gaps/*", "skab/*/*.csv")
    }
    for pattern in (pattern for pattern, paths in sets.items() if not paths):
        parser.error(f"{data} has no {pattern}; docs/quality.md says what belongs there")
    labelled, gappy, pumps = sets.values()
    anomalies(labelled)
    sensors(pumps)
    gaps(gappy)
    contributions(labelled, gappy)


main()
