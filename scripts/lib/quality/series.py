"""The figures of docs/quality.md: labelled telemetry in time order, with and without each part."""

import csv
import gzip
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamnet import Answers, Model, ModelOptions
from streamnet.arrays import Bools, Floats, Ints
from streamnet.evaluation.ranking import average_precision

Undo = Callable[[np.ndarray, np.ndarray], None]  # Takes a part out of the series and their rings.
EVENT_GAP, SLACK = 30, 10  # Records.
STRETCH = 100  # Rows between two calls of an `Undo`: too few for any part to come into use.


class Series(NamedTuple):
    """A label is 1 for an anomaly, 0 for none, and -1 for a row that is only learnt."""

    times: Floats
    rows: Floats
    labels: Ints


@cache
def read(path: Path) -> Series:
    with gzip.open(path, "rt") as file:
        header, *lines = csv.reader(file)
    columns = dict(zip(header, zip(*lines, strict=True), strict=True))
    times = np.array([text[:19] for text in columns.pop("timestamp")], "datetime64[s]")
    labels = np.array([int(float(cell or -1)) for cell in columns.pop("label")])
    columns.pop("causes", None)
    rows = np.array([[float(cell or "nan") for cell in cells] for cells in columns.values()]).T
    return Series(times.astype(np.float64), rows, labels)


def no_day_ring(series: np.ndarray, _: np.ndarray) -> None:
    series["baseline"]["rhythm"]["solved_at"] = np.nan


def no_week_ring(_: np.ndarray, rings: np.ndarray) -> None:
    rings["rings"]["week_visits"] = 0


def no_short_period(series: np.ndarray, _: np.ndarray) -> None:
    cycle = series["baseline"]["cycle"]
    cycle["period"], cycle["width"], cycle["start"] = 0, 0, np.inf


def no_partners(series: np.ndarray, _: np.ndarray) -> None:
    series["watch"]["agreement"]["pairs"] = 0


def run(series: Series, undo: Undo | None, options: dict[str, object]) -> tuple[Answers, Ints]:
    """The answers, and the rows at which alerts opened."""
    model = Model([str(f) for f in range(series.rows.shape[1])], ModelOptions(**options))
    size, parts = STRETCH if undo else len(series.rows), []
    for start in range(0, len(series.rows), size):
        own = slice(start, start + size)
        parts.append(model.process(series.rows[own], series.times[own]))
        if undo:
            tables = model._monitor.table.tables
            undo(tables.series, tables.dictionaries)
    pages = [alert.record for alert in model.take_alerts() if alert.state == "open"]
    return Answers.joined(parts), np.array(pages, np.int64)


def events_of(marked: Bools) -> list[tuple[int, int]]:
    places = np.flatnonzero(marked)
    breaks = np.flatnonzero(np.diff(places) > EVENT_GAP)
    firsts, lasts = (
        np.append(places[:1], places[breaks + 1]),
        np.append(places[breaks], places[-1:]),
    )
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def figures(paths: list[Path], undo: Undo | None, **options: object) -> tuple[float, float, float]:
    """The mean average precision, the F1 of the pages, and the share of normal rows flagged."""
    precisions, flags, caught, events, pages = [], [], 0, 0, 0
    for series in map(read, paths):
        answers, opened = run(series, undo, options)
        judged, opened = series.labels >= 0, opened[series.labels[opened] >= 0]
        if (series.labels > 0).any():
            scores = np.nan_to_num(answers.score[judged], nan=-1.0)
            precisions.append(average_precision(series.labels[judged] > 0, scores))
        flags.append(answers.anomaly[series.labels == 0])
        for first, last in events_of(series.labels > 0):
            caught += ((first - SLACK <= opened) & (opened <= last + SLACK)).any()
            events += 1
        pages += len(opened)
    return np.mean(precisions), 2 * caught / (events + pages), np.concatenate(flags).mean()


def as_one_fleet(paths: list[Path]) -> tuple[float, float]:
    """The mean average precision of like series one by one, and interleaved as one fleet."""
    every = [read(path) for path in paths]
    times, rows, labels = (np.concatenate(part) for part in zip(*every, strict=True))
    keys = np.repeat([path.name for path in paths], [len(each.rows) for each in every])
    order = np.argsort(times, kind="stable")
    model = Model([str(f) for f in range(rows.shape[1])])
    scores = np.empty(len(rows))
    scores[order] = model.process(rows[order], times[order], keys[order].tolist()).score
    own = [(keys == path.name) & (labels >= 0) for path in paths]
    together = np.mean([average_precision(labels[rows] > 0, scores[rows]) for rows in own])
    return figures(paths, None)[0], together
