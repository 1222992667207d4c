"""From a row's raw score to its surprise: the chance of a normal row with a score as large."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.scoring import weighting
from streamnet.online.scoring.reference import FeatureTraits
from streamnet.online.scoring.weighting import Taper
from streamnet.online.state.schema import State

_WINDOW = 4096  # Raw scores that are kept: four lie past the default alarm rate.
_SHORTEST_WINDOW = 384
_YOUNG_WINDOW = 0.75  # Share of the map's age. A young map improves fast, so early scores go.
_KNOTS = 24
_KNOT_STEP = 1e-6  # Keeps knots apart in a sample of very few.
_LEAST_RISE = 0.2  # Raw score for each unit of surprise (0.7 is usual), or ties would be cliffs.
_TAIL = 40  # So many of the largest raw scores are too few to read off; they are fitted.
_TAIL_DIVISOR = 5  # In a small sample, the tail is its top fifth.
_USUAL_EXCESS, _PRIOR_EXCESSES = 0.3, 2  # Made-up excesses keep a tied sample from a steep tail.
_CAP_MEDIANS = 3  # Excesses are capped at so many medians, so a few wild ones cannot flatten it.
_LEAST_MEDIAN_EXCESS = 0.1

_MOST_ANOMALIES = 0.12  # Share of the rows. Anything more common is normal.
_INLYING_ANOMALIES = 0.012  # The same, for a cluster that stays within every feature's range.
_ANOMALIES_PER_FAR_ROW = 1.5  # Not every row of a far cluster is far out.
_ONE_SPREAD_UP = 0.84  # The quantile of a normal distribution.
_LEAST_SPREAD = 0.8
_BREAK = 1.2  # In spreads: an empty stretch this wide ends the normal scores.
_BIN, _DEPTH = 0.5, 4.0  # A valley is this many spreads wide, and so many times lower than a peak.
_BINS, _BIN_STEPS = 16, 4  # How many bins are searched for a valley, and in what fractions.
_CHANCE_PEAK, _CHANCE_VALLEY = 3, 1.5  # Scores that a bin may hold, or lack, by chance.


@dataclass
class Calibration:
    """The distribution of recent raw scores. Each was measured before its row was learnt.

    Attributes:
        sample: the raw scores, oldest first.
        curve: (2, knots) raw scores and their surprises. It goes on straight past the last knot,
            which is an exponential tail.
        taper: the raw scores between which a row's learning weight falls.
        margin: a fading shift of the curve. After a drift the map tightens for a while, so raw
            scores rise ahead of the sample.
    """

    sample: Floats
    curve: Floats
    taper: Taper
    margin: float = 0.0

    @classmethod
    def of(cls, raw_scores: Floats, traits: FeatureTraits) -> "Calibration":
        """The calibration for a first sample."""
        calibration = cls(np.empty(0), np.empty((2, 0)), weighting.NO_TAPER)
        calibration.learn(raw_scores, len(raw_scores), traits)
        return calibration

    def learn(self, raw_scores: Floats, age: int, traits: FeatureTraits) -> None:
        """Add the raw scores of a map that is `age` rows old, and fit again."""
        window = min(_WINDOW, max(int(age * _YOUNG_WINDOW), _SHORTEST_WINDOW))
        raw_scores = raw_scores[~np.isnan(raw_scores)]
        self.sample = np.concatenate([self.sample, raw_scores])[-window:].copy()
        ordered = np.sort(self.sample) if len(self.sample) else np.zeros(1)
        self.taper = weighting.taper_among(ordered)
        # The rows on which a flag is set are a small cluster too, and are normal.
        inlying = 0.0 if traits.flags.any() else _INLYING_ANOMALIES
        most = min(inlying + _ANOMALIES_PER_FAR_ROW * traits.far_share, _MOST_ANOMALIES)
        self.curve = np.empty((2, _KNOTS))
        _fit_curve(ordered, most, self.curve)
        self.margin *= 0.5 ** (len(raw_scores) / _WINDOW)
        self.curve[0] += self.margin

    def shift(self, rise: float) -> None:
        """Allow for a change that raises every raw score alike."""
        self.sample += rise
        self.curve[0] += rise
        self.taper = self.taper[0] + rise, self.taper[1] + rise

    def state(self) -> State:
        """The stored form."""
        return {
            "sample": self.sample,
            "curve": self.curve,
            "taper": list(self.taper),
            "margin": self.margin,
        }

    @classmethod
    def from_state(cls, state: State) -> "Calibration":
        """The calibration that was stored."""
        start, end = map(float, state["taper"])
        return cls(state["sample"], state["curve"], (start, end), state["margin"])


@inline_kernel
def _count_normal(ordered: Floats, most: float) -> int:
    """Leave out scores that stand apart from the bulk, or anomalies would hide one another."""
    size = len(ordered)
    spread = max(ordered[int(_ONE_SPREAD_UP * size)] - ordered[size // 2], _LEAST_SPREAD)
    last = max(int((1 - most) * size) - 2, 0)
    valley = _valley(ordered, ordered[last], _BIN * spread)
    while last + 1 < size and ordered[last + 1] <= valley:
        if ordered[last + 1] - ordered[last] > _BREAK * spread:
            break
        last += 1
    return last + 1


@inline_kernel
def _valley(ordered: Floats, start: float, width: float) -> float:
    """Where a tail that had thinned out swells again into a cluster, if it does."""
    valley, deepest, later_peak = np.inf, _DEPTH, 0
    low = high = len(ordered)  # How many scores are below each edge of the bin.
    for step in range((_BINS - 1) * _BIN_STEPS, 0, -1):
        low = _count_below(ordered, low, start + width * step / _BIN_STEPS)
        high = _count_below(ordered, high, start + width * (step + _BIN_STEPS) / _BIN_STEPS)
        later_peak = max(later_peak, high - low)
        depth = (later_peak - _CHANCE_PEAK) / (high - low + _CHANCE_VALLEY)
        if depth >= deepest and depth > _DEPTH:
            valley, deepest = start + width * (step + _BIN_STEPS // 2) / _BIN_STEPS, depth
    return valley


@inline_kernel
def _count_below(ordered: Floats, at_most: int, edge: float) -> int:
    while at_most and ordered[at_most - 1] >= edge:
        at_most -= 1
    return at_most


@lean_kernel
def _fit_curve(ordered: Floats, most_anomalies: float, curve: Floats) -> None:
    size = _count_normal(ordered, most_anomalies)
    tail = min(max(size // _TAIL_DIVISOR, 1), _TAIL, size - 1)
    for knot in range(_KNOTS - 1):
        above = round((size - 1) * (tail / max(size - 1, 1)) ** (knot / (_KNOTS - 2)))
        curve[0, knot] = ordered[size - 1 - above]
        curve[1, knot] = -np.log10((above + 1) / size)
        if knot:
            least = _KNOT_STEP + _LEAST_RISE * (curve[1, knot] - curve[1, knot - 1])
            curve[0, knot] = max(curve[0, knot], curve[0, knot - 1] + least)
    base, excess = ordered[size - 1 - tail], _PRIOR_EXCESSES * _USUAL_EXCESS
    cap = _CAP_MEDIANS * max(ordered[size - 1 - tail // 2] - base, _LEAST_MEDIAN_EXCESS)
    for place in range(size - tail, size):
        # The divisor is the share of an exponential's mean that is left under the cap.
        excess += min(ordered[place] - base, cap) / (1 - 2.0**-_CAP_MEDIANS)
    curve[0, -1] = curve[0, -2] + excess / (tail + _PRIOR_EXCESSES) * np.log(10)
    curve[1, -1] = curve[1, -2] + 1


@inline_kernel
def surprise_of(curve: Floats, raw_score: float) -> float:
    """Read a raw score's surprise off the curve."""
    knot = 0
    for k in range(1, curve.shape[1] - 1):
        knot += curve[0, k] <= raw_score
    slope = (curve[1, knot + 1] - curve[1, knot]) / (curve[0, knot + 1] - curve[0, knot])
    return max(float(curve[1, knot] + slope * (raw_score - curve[0, knot])), 0.0)
