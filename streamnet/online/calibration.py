"""From a row's error to its surprise: the chance of a normal row with an error as large."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel

DOUBTFUL, SUSPECT = 0.16, 0.11  # Trust falls between these shares of the worst rows.
MOST_ANOMALIES = 0.12  # Anything more common than this is normal.
NO_DOUBT = (np.inf, np.inf)
_LEAST_TRUST = 0.003
_WINDOW = 4096
_KNOTS = 24
_TAIL = 40  # So many of the largest errors are too few to read off; they are fitted.
_LEAST_SPREAD = 0.8
_CHASM = 1.2  # In spreads: an empty stretch this wide ends the normal errors.
_BIN, _DEPTH = 0.5, 4.0  # A valley is this many spreads wide, and so many times lower than a peak.
_FEWEST = 3  # Errors that a peak may hold by chance.
_USUAL_EXCESS = 0.3


@dataclass
class Calibration:
    """The distribution of recent errors. Each was measured before its row was learnt.

    Attributes:
        errors: the sample, oldest first.
        curve: (2, knots) errors and their surprises. It goes on straight past the last knot,
            which is an exponential tail.
        doubt: the errors between which trust falls.
        caution: a fading margin on the curve. After a drift the map tightens for a while, so
            errors rise ahead of the sample.
    """

    errors: Floats
    curve: Floats
    doubt: tuple[float, float]
    caution: float = 0.0

    @classmethod
    def of(cls, errors: Floats, far_share: float) -> "Calibration":
        """The calibration for a first sample."""
        calibration = cls(np.empty(0), np.empty((2, 0)), NO_DOUBT)
        calibration.learn(errors, len(errors), far_share)
        return calibration

    def learn(self, errors: Floats, age: int, far_share: float) -> None:
        """Add errors and fit again. While the map is young it improves fast, so early ones go."""
        window = min(_WINDOW, max(age * 3 // 4, 384))
        errors = errors[~np.isnan(errors)]
        self.errors = np.concatenate([self.errors, errors])[-window:].copy()
        ordered = np.sort(self.errors) if len(self.errors) else np.zeros(1)
        self.doubt = doubt_among(ordered)
        # A common cluster that stays within every feature's range is a mode, not an anomaly.
        self.curve = _curve(
            _without_anomalies(ordered, min(0.012 + 1.5 * far_share, MOST_ANOMALIES))
        )
        self.caution *= 0.5 ** (len(errors) / _WINDOW)
        self.curve[0] += self.caution

    def shift(self, rise: float) -> None:
        """Allow for a change that raises every error alike."""
        self.errors += rise
        self.curve[0] += rise
        self.doubt = self.doubt[0] + rise, self.doubt[1] + rise


def doubt_among(ordered: Floats) -> tuple[float, float]:
    """The errors between which trust falls, from sorted ones. Equal errors are all trusted."""
    if not len(ordered):
        return NO_DOUBT
    start, end = (float(ordered[int((1 - share) * len(ordered))]) for share in (DOUBTFUL, SUSPECT))
    return start, max(end, start + 0.1)


@inline_kernel
def trust_in(error: float, doubt: tuple[float, float]) -> float:
    """The weight to learn a row with: what looks anomalous must not become normal by being seen."""
    if not error > doubt[0]:
        return 1.0
    return float(_LEAST_TRUST ** min((error - doubt[0]) / (doubt[1] - doubt[0]), 1.0) ** 2)


def _without_anomalies(ordered: Floats, most: float) -> Floats:
    """Drop errors that stand apart from the bulk, or anomalies would hide one another."""
    size = len(ordered)
    spread = max(ordered[int(0.84 * size)] - ordered[size // 2], _LEAST_SPREAD)
    top = ordered[max(int((1 - most) * size) - 2, 0) :]
    chasms = np.flatnonzero(np.diff(top) > _CHASM * spread)
    limit = min(_valley(ordered, top[0], _BIN * spread), top[chasms[0] if len(chasms) else -1])
    return ordered[: ordered.searchsorted(limit, side="right")]


def _valley(ordered: Floats, start: float, width: float) -> float:
    """Where a tail that had thinned out swells again into a cluster, if it does."""
    edges = start + width * np.arange(1, 65) / 4
    below = ordered.searchsorted(edges)
    counts = below[4:] - below[:-4]
    later_peaks = np.maximum.accumulate(counts[::-1])[::-1]
    depths = (later_peaks - _FEWEST) / (counts + 1.5)
    return float(edges[depths.argmax() + 2]) if depths.max() > _DEPTH else np.inf


@kernel
def _curve(ordered: Floats) -> Floats:
    size, curve = len(ordered), np.empty((2, _KNOTS))
    tail = min(max(size // 5, 1), _TAIL, size - 1)
    for knot in range(_KNOTS - 1):
        above = round((size - 1) * (tail / max(size - 1, 1)) ** (knot / (_KNOTS - 2)))
        curve[0, knot] = ordered[size - 1 - above] + 1e-6 * (1 + knot)
        curve[1, knot] = -np.log10((above + 1) / size)
    # A few made-up excesses of a usual size keep a small or tied sample from a steep tail, and
    # the cap keeps a few wild errors from a flat one. Capped at three medians, an exponential
    # loses an eighth of its mean.
    base, excess = ordered[size - 1 - tail], 2 * _USUAL_EXCESS
    cap = 3 * max(ordered[size - 1 - tail // 2] - base, 0.1)
    for place in range(size - tail, size):
        excess += min(ordered[place] - base, cap) / (1 - 2.0**-3)
    curve[0, -1], curve[1, -1] = curve[0, -2] + excess / (tail + 2) * np.log(10), curve[1, -2] + 1
    return curve


@inline_kernel
def surprise_of(curve: Floats, error: float) -> float:
    """Read an error's surprise off the curve."""
    knot = 0
    for k in range(1, curve.shape[1] - 1):
        knot += curve[0, k] <= error
    slope = (curve[1, knot + 1] - curve[1, knot]) / (curve[0, knot + 1] - curve[0, knot])
    return max(float(curve[1, knot] + slope * (error - curve[0, knot])), 0.0)
