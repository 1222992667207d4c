"""How close filled cells come to the truth, beside two simple ways to fill them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.evaluation.earlier import Earlier

_LARGEST = 1e140  # Values are clipped here, so that sums of their squares stay finite.


@dataclass(frozen=True)
class FillErrors:
    """Root mean square errors over `cells` hidden cells.

    Attributes:
        error: of streamnet's estimate.
        mean_error: of the mean of the feature's earlier values in the same source.
        last_value_error: of the latest of those.
        coverage: the share of true values inside streamnet's 90% interval.
    """

    cells: int
    error: float
    mean_error: float
    last_value_error: float
    coverage: float


@dataclass(frozen=True)
class FillReport(FillErrors):
    """The errors of all features together, in standard deviations, and of each in its own unit."""

    features: dict[str, FillErrors]


class FillTally:
    """One feature's fill errors, gathered in flat memory from a stream of its values."""

    def __init__(self) -> None:
        self._origin: float | None = None  # Sums are taken from here, to keep their digits.
        self._moments = np.zeros(3)  # The count, sum and sum of squares of the true values.
        self._shown = Earlier()
        self._squares = np.zeros(3)  # Of the errors of streamnet, the mean and the last value.
        self._cells = 0
        self._covered = 0

    def add(
        self, sources: Ints, truth: Floats, hidden: Bools, value: Floats, low: Floats, high: Floats
    ) -> None:
        """Take the next rows. All arrays are (n,); `truth` is NaN where it is not known.

        A hidden cell counts once all three ways can fill it, each from the values not hidden.
        """
        known = np.isfinite(truth)
        if not known.any():
            return
        if self._origin is None:
            self._origin = float(np.clip(truth[known][0], -_LARGEST, _LARGEST))
        shifted, estimate = np.clip([truth, value], -_LARGEST, _LARGEST) - self._origin
        true = shifted[known]
        powers = np.column_stack([np.ones_like(true), true, true * true])
        self._moments = _running(self._moments, powers)[-1].copy()
        shown = self._shown.follow(sources, np.where(known & ~hidden, shifted, np.nan))
        fills = np.array([estimate, shown.mean, shown.latest])
        tested = known & hidden & np.isfinite(fills).all(axis=0)
        squares = np.square(fills[:, tested] - shifted[tested])
        self._squares = _running(self._squares, squares.T)[-1].copy()
        self._cells += int(tested.sum())
        self._covered += int((tested & (low <= truth) & (truth <= high)).sum())

    @property
    def deviation(self) -> float:
        """The standard deviation of all true values."""
        _, mean, mean_square = self._moments / max(self._moments[0], 1)
        return float(np.sqrt(max(mean_square - mean**2, 0)))

    def errors(self) -> FillErrors | None:
        """In the feature's unit; None if no cell was tested."""
        return _errors(self._cells, self._squares, self._covered) if self._cells else None


def fill_report(tallies: Mapping[str, FillTally]) -> FillReport | None:
    """Pool the features that vary: any way fills a constant. None if none of them was tested."""
    features = {
        name: errors
        for name, tally in tallies.items()
        if tally.deviation and (errors := tally.errors())
    }
    if not features:
        return None
    cells, squares, covered = 0, np.zeros(3), 0.0
    for name, one in features.items():
        relative = np.array([one.error, one.mean_error, one.last_value_error])
        cells += one.cells
        squares += one.cells * np.square(relative / tallies[name].deviation)
        covered += one.cells * one.coverage
    return FillReport(**vars(_errors(cells, squares, covered)), features=features)


def _errors(cells: int, squares: Floats, covered: float) -> FillErrors:
    error, mean_error, last_value_error = np.sqrt(squares / cells).tolist()
    return FillErrors(cells, error, mean_error, last_value_error, covered / cells)


def _running(start: Floats, terms: Floats) -> Floats:
    """`start` and each sum after it. Adding in order keeps batch sizes out of the last digits."""
    return np.cumsum(np.concatenate([np.array([start]), terms]), axis=0)
