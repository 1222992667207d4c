"""How each figure is measured. Labels and hidden cells never reach the model."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from streamnet import ModelOptions
from streamnet.arrays import Bools, Floats
from streamnet.evaluation.ranking import average_precision, roc_auc
from streamnet.online.answers import MapAnswers
from streamnet.online.batch import checked_rows
from streamnet.online.map_model import MapModel

OUTAGE = 48


def map_answers(rows: Floats, **options: object) -> MapAnswers:
    """The answers of the table model alone, with no baseline in time before it."""
    model = MapModel(ModelOptions(**options))
    model.widen([f"f{index}" for index in range(rows.shape[1])])
    return model.process(checked_rows(rows, rows.shape[1])).answers


@cache
def numbers(path: Path, delimiter: str = ",") -> Floats:
    """A table's columns that hold any number."""
    table = np.genfromtxt(path, delimiter=delimiter, skip_header=1)
    return table[:, ~np.isnan(table).all(axis=0)]


def labelled(path: Path) -> tuple[Floats, Bools]:
    """At most 6,000 rows in a fixed random order; the last column is the label."""
    table = np.random.default_rng(0).permutation(numbers(path))[:6000]
    return table[:, :-1], table[:, -1] > 0


def ranking(
    path: Path, measure: Callable[[MapAnswers], Floats], **options: object
) -> tuple[float, float]:
    rows, labels = labelled(path)
    scores = measure(map_answers(rows, **options))[256:]
    return roc_auc(labels[256:], scores), average_precision(labels[256:], scores)


def false_alarms(path: Path) -> float:
    rows, labels = labelled(path)
    return map_answers(rows[~labels], alarm_rate=0.01).anomaly[512:].mean()


def scattered(shape: tuple[int, int]) -> Bools:
    return np.random.default_rng(1).random(shape) < 0.2


def outages(shape: tuple[int, int]) -> Bools:
    starts = np.random.default_rng(1).random(shape[::-1]) < 0.1 / OUTAGE
    return np.array([np.convolve(each, np.ones(OUTAGE))[: shape[0]] > 0 for each in starts]).T


def filling(
    path: Path, pattern: Callable[[tuple[int, int]], Bools], **options: object
) -> tuple[float, float]:
    """The error in standard deviations, and the coverage, on mostly known, non-binary columns."""
    columns = numbers(path)[:5000].T
    truth = columns[[np.isnan(c).mean() < 0.5 and len(np.unique(c)) > 5 for c in columns]].T
    hidden = pattern(truth.shape) & ~np.isnan(truth)
    answers = map_answers(np.where(hidden, np.nan, truth), **options)
    hidden[:512] = False
    misses = (answers.estimate - truth) / np.nanstd(truth, axis=0)
    inside = (answers.low <= truth) & (truth <= answers.high)
    return np.sqrt(np.mean(misses[hidden] ** 2)), inside[hidden].mean()


def rain(path: Path, pattern: Callable[[tuple[int, int]], Bools]) -> tuple[float, float]:
    """The coverage of a rain gauge's intervals, in the hours with rain and in those without."""
    truth = numbers(path)[:12_000]
    gauge = (truth == 0).mean(axis=0).argmax()
    hidden = pattern(truth.shape) & ~np.isnan(truth)
    answers = map_answers(np.where(hidden, np.nan, truth))
    hidden[:512] = False
    inside = ((answers.low <= truth) & (truth <= answers.high))[hidden[:, gauge], gauge]
    wet = truth[hidden[:, gauge], gauge] > 0
    return inside[wet].mean(), inside[~wet].mean()


def pumps(paths: list[Path], **options: object) -> tuple[float, float]:
    """F1 and the false alarm rate over all files, after learning 400 rows of each."""
    tables = [numbers(path, ";") for path in paths]
    faults = np.concatenate([table[400:, -2] > 0 for table in tables])
    alarms = np.concatenate(
        [map_answers(table[:, :-2], freeze_after=400, **options).anomaly[400:] for table in tables]
    )
    return 2 * (faults & alarms).sum() / (faults.sum() + alarms.sum()), alarms[~faults].mean()
