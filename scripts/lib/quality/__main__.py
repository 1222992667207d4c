"""Print the tables of docs/method.md."""

import argparse
from contextlib import nullcontext
from operator import attrgetter
from pathlib import Path

import numpy as np

from scripts.lib.quality import parts, protocols
from streamnet import Answers

score = attrgetter("score")


def residual(answers: Answers) -> np.ndarray:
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
        ("the paper's rule: the residual's length", parts.learning_every_row_alike, residual),
        ("the same, not learning what looks anomalous", nullcontext, residual),
        ("**streamnet**", nullcontext, score),
        ("but learning every row alike", parts.learning_every_row_alike, score),
        ("but without the residuals' covariance", parts.without_covariance, score),
        ("but without the remoteness", parts.without_neighbour_distance, score),
        ("but without taming heavy tails", parts.without_soft_clip, score),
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
        ("the paper's rule: projection on three maps", "maps"),
        ("the last value", "last_value"),
        ("soft assignment", "mixture"),
        ("autoregression", "autoregression"),
    ]:
        with parts.only_expert(expert):
            row(name, *figures(paths)[::2])


def sensors(paths: list[Path]) -> None:
    header("preset, at a rate of 1%", "F1", "false alarms")
    for preset in "general", "sensors":
        f1, false = protocols.pumps(paths, preset=preset, alarm_rate=0.01)
        row(f"`{preset}`", f1, f"{false:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/quality", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with anomaly/, gaps/ and skab/")
    data = parser.parse_args().data
    for report, pattern in (anomalies, "anomaly/*"), (gaps, "gaps/*"), (sensors, "skab/*/*.csv"):
        if not (paths := sorted(data.glob(pattern))):
            parser.error(f"{data} has no {pattern}; docs/method.md says what belongs there")
        report(paths)


main()
