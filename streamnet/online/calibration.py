"""From a row's error to its surprise: the chance of a normal row with an error as large."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel

SUSPECT_SHARE = 0.2  # The worst rows are hardly learnt.
MOST_ANOMALIES = 0.12  # Anything more common than this is normal.
_WINDOW = 4096
_KNOTS = 24
_APART = 4.5


@dataclass
class Calibration:
    """The distribution of recent errors. Each was measured before its row was learnt.

    Attributes:
        errors: the sample, oldest first.
        curve: (2, knots) errors and their surprises. It goes on straight past the last knot,
            which is an exponential tail.
        suspect_error: the error that `SUSPECT_SHARE` of the rows exceed.
    """

    errors: Floats
    curve: Floats
    suspect_error: float

    @classmethod
    def of(cls, errors: Floats) -> "Calibration":
        """The calibration for a first sample."""
        calibration = cls(np.empty(0), np.empty((2, 0)), np.inf)
        calibration.learn(errors, len(errors))
        return calibration

    def learn(self, errors: Floats, age: int) -> None:
        """Add errors and fit again. While the map is young it improves fast, so early ones go."""
        window = min(_WINDOW, max(age * 3 // 4, 384))
        self.errors = np.concatenate([self.errors, errors[~np.isnan(errors)]])[-window:].copy()
        ordered = np.sort(self.errors) if len(self.errors) else np.zeros(1)
        # The margin keeps a group of equal errors together, whatever rounding does.
        self.suspect_error = float(ordered[int((1 - SUSPECT_SHARE) * len(ordered))]) + 1e-6
        self.curve = _curve(_without_anomalies(ordered))


def _without_anomalies(ordered: Floats) -> Floats:
    """Drop errors that lie far beyond the bulk, or anomalies would hide one another."""
    size = len(ordered)
    middle, upper = ordered[size // 2], ordered[int(0.84 * size)]
    kept = int(np.searchsorted(ordered, middle + _APART * max(upper - middle, 0.2), side="right"))
    return ordered[:kept] if kept >= (1 - MOST_ANOMALIES) * size else ordered


def _curve(ordered: Floats) -> Floats:
    size = len(ordered)
    tail = min(max(size // 100, 8), size - 1)
    above = np.rint((size - 1) * ((tail + 1) / size) ** np.linspace(0, 1, _KNOTS - 1)).astype(
        np.int64
    )
    errors = ordered[size - 1 - above] + np.linspace(1e-6, 2e-6, _KNOTS - 1)
    surprises = -np.log10((above + 1) / size)
    excess = ordered[size - 1 - above[-1] :] - ordered[size - 1 - above[-1]]
    # A few made-up excesses of a usual size keep a small or tied sample from a steep tail.
    mean_excess = (excess.sum() + 3 * 0.3) / (above[-1] + 3)
    return np.array(
        [[*errors, errors[-1] + mean_excess * np.log(10)], [*surprises, surprises[-1] + 1]]
    )


@inline_kernel
def surprise_of(curve: Floats, error: float) -> float:
    """Read an error's surprise off the curve."""
    knot = 0
    for k in range(1, curve.shape[1] - 1):
        knot += curve[0, k] <= error
    slope = (curve[1, knot + 1] - curve[1, knot]) / (curve[0, knot + 1] - curve[0, knot])
    return max(float(curve[1, knot] + slope * (error - curve[0, knot])), 0.0)
