"""How far to trust each expert, and how wide an interval must be, learnt from hidden cells.

Both depend on the feature and on the kind of gap: the last value is a fine guess after one row,
and a poor one deep in an outage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.imputation.experts import EXPERTS, USES_ORDER
from streamnet.online.imputation.history import NORMAL_90
from streamnet.online.numerics import TINY
from streamnet.online.scaling.units import Rescaling
from streamnet.online.state.schema import State

COVERAGE = 0.9  # The share of true values that an interval should hold.
# Rows of the opinions. The first two experts also state variances, which follow all the means.
# Last comes the least width that the feature's volatility allows.
AUTOREGRESSION, MIXTURE = range(2)
ORDERED_VARIANCE, UNORDERED_VARIANCE, LEAST_WIDTH = -3, -2, -1
TESTS, SQUARED_ERROR, COVERED = range(3)

_KIND_AGES = (1, 3, 12)  # A gap after so many others in its feature is of the next kind.
_KINDS = len(_KIND_AGES) + 1
_POOLED_TESTS = 20.0  # A feature borrows this many tests from all features together.
_POOLED_PRODUCTS = np.array([[20.0], [30.0], [60.0], [150.0]])  # The same for weights, by kind.
_FIRST_AIMS = (0.9, 0.9, 0.91, 0.93)  # The cells of one outage are hardly separate tests.
_AIM_STEP = 4e-4  # For each test, so an aim follows the last few thousand.
_LEAST_AIM, _MOST_AIM = 0.87, 0.99
_BINS, _BIN_WIDTH, _LEAST_RATIO = 40, 0.2, -5.0  # A histogram of log(error / stated deviation).
_PRIOR_TESTS, _PRIOR_WIDENING = 20, 1.3  # Made-up tests, from a somewhat wider normal.
_OWN_PRIOR_SHARE = 0.25  # Of those tests, each feature also keeps this share for itself.
_SPIKE = 9  # Squared scaled units. A larger miss by all experts says little about which is best.
_SWEEPS = 4  # Over all pairs of experts; the weights go on from those of the last test.
_FLAT = 1e-12  # Two experts whose errors differ by less cannot be told apart.
_LEAST_SQUARES = 1e-9
_LEAST_VARIANCE = 1e-18


def _first_ratios() -> Floats:
    ratios = np.exp(_LEAST_RATIO + _BIN_WIDTH * (np.arange(_BINS) + 0.5)) / _PRIOR_WIDENING
    density = ratios * np.exp(-(ratios**2) / 2)
    return np.asarray(_PRIOR_TESTS * density / density.sum())


_FIRST_RATIOS = _first_ratios()


class Mix(NamedTuple):
    """What blending a cell takes, by kind of gap and feature.

    Attributes:
        weights: (kinds, d, experts) each expert's share.
        widths: (kinds, d) half an interval, in stated deviations.
        uses_order: (experts,) which of the two variances goes with each expert.
    """

    weights: Floats
    widths: Floats
    uses_order: Bools


class Tests(NamedTuple):
    """Hidden cells: (m, experts + 3) opinions, and the (m,) truth, age and feature of each."""

    opinions: Floats
    truth: Floats
    ages: Floats
    features: Ints


@dataclass
class Blend:
    """By kind of gap and feature: the evidence, and the weights and widths drawn from it.

    Attributes:
        products: (kinds, d, experts, experts) sums of products of the experts' errors.
        ratios: (kinds, d, bins) how the blend's errors compare with its stated deviation.
        record: (d, 3) the tests, squared errors and covered cells, each before it was learnt.
        aims: (kinds,) the share of past tests that an interval must cover to cover 90% of new ones.
    """

    products: Floats
    ratios: Floats
    record: Floats
    aims: Floats
    mix: Mix

    @classmethod
    def blank(cls, features: int) -> "Blend":
        """One that has seen no test."""
        shape, experts = (_KINDS, features), len(EXPERTS)
        weights = np.zeros((*shape, experts))
        weights[:, :, [AUTOREGRESSION, MIXTURE]] = 0.5
        return cls(
            np.zeros((*shape, experts, experts)),
            np.zeros((*shape, _BINS)),
            np.zeros((features, 3)),
            np.array(_FIRST_AIMS),
            Mix(weights, np.full(shape, NORMAL_90), USES_ORDER),
        )

    def learn(self, tests: Tests, keep: float) -> None:
        """Take in a test, after multiplying the weight of earlier ones by `keep`."""
        for sums in (self.products, self.ratios, self.record):
            sums *= keep
        _weigh_experts(tests, self.mix, self.products, self.record, self.aims)
        counts = self.ratios.sum(axis=2)
        _fit_weights(self._with_pool(self.products, counts), self.mix.weights)
        _count_ratios(tests, self.mix, self.ratios)
        self._fit_widths()

    def results(self) -> tuple[Floats, Floats]:
        """(d,) the tests' root mean square error, and their coverage; NaN if untested."""
        tests, squares, covered = self.record.T
        tests = np.where(tests > 0, tests, np.nan)
        return np.sqrt(squares / tests), covered / tests

    def state(self) -> State:
        """The stored form."""
        return {
            "experts": [expert.name for expert in EXPERTS],
            "products": self.products,
            "ratios": self.ratios,
            "record": self.record,
            "aims": self.aims,
            "weights": self.mix.weights,
            "widths": self.mix.widths,
        }

    @classmethod
    def from_state(cls, state: State) -> "Blend":
        """The blend that was stored. An expert that it did not know starts with no weight."""
        products, weights = state["products"], state["weights"]
        names = [expert.name for expert in EXPERTS]
        if state["experts"] != names:
            known = np.array([name in state["experts"] for name in names])
            places = [state["experts"].index(n) if n in state["experts"] else 0 for n in names]
            weights = weights.take(places, axis=2) * known
            products = np.zeros((*weights.shape, len(names)))  # All experts face the same tests.
        mix = Mix(weights, state["widths"], USES_ORDER)
        return cls(products, state["ratios"], state["record"], state["aims"], mix)

    def rescale(self, change: Rescaling) -> None:
        """Carry the evidence over to new units."""
        self.products *= change.ratio[:, None, None] ** 2
        self.record[:, SQUARED_ERROR] *= change.ratio**2

    def _with_pool(self, products: Floats, counts: Floats) -> Floats:
        """Each feature's products, with a few tests' worth of the other features' pattern."""
        squares = np.einsum("kfee->kfe", products)[..., None] + TINY
        pool = (products / squares.mean(axis=2, keepdims=True)).mean(axis=1, keepdims=True)
        # Both are measured by their best expert, so that the pool cannot drown a clear winner.
        pool /= np.einsum("kfee->kfe", pool)[..., None].min(axis=2, keepdims=True) + _LEAST_SQUARES
        best = squares.min(axis=2, keepdims=True) + _LEAST_SQUARES * squares.mean(
            axis=2, keepdims=True
        )
        shares = (_POOLED_PRODUCTS / (counts + 1))[..., None, None]
        return np.asarray(products / best + shares * pool)

    def _fit_widths(self) -> None:
        pool = self.ratios.sum(axis=1, keepdims=True)
        pool = pool + _FIRST_RATIOS
        counts = self.ratios + _POOLED_TESTS * pool / np.maximum(
            pool.sum(axis=2, keepdims=True), TINY
        )
        counts += _FIRST_RATIOS * _OWN_PRIOR_SHARE
        _fit_quantiles(counts, self.aims, self.mix.widths)


@inline_kernel
def kind_of(age: float) -> int:
    """The kind of a gap that follows `age` others in its feature."""
    return int(age >= _KIND_AGES[0]) + int(age >= _KIND_AGES[1]) + int(age >= _KIND_AGES[2])


@inline_kernel
def combine(opinions: Floats, weights: Floats, uses_order: Bools) -> tuple[float, float]:
    """The blended mean and deviation, from one cell's opinions."""
    mean = ordered = 0.0
    for expert in range(len(weights)):
        mean += weights[expert] * opinions[expert]
        ordered += weights[expert] if uses_order[expert] else 0.0
    variance = ordered * opinions[ORDERED_VARIANCE] + (1 - ordered) * opinions[UNORDERED_VARIANCE]
    return mean, float(np.sqrt(max(variance, _LEAST_VARIANCE)))


@lean_kernel
def _weigh_experts(tests: Tests, mix: Mix, products: Floats, record: Floats, aims: Floats) -> None:
    for i in range(len(tests.truth)):
        truth, kind, f = tests.truth[i], kind_of(tests.ages[i]), tests.features[i]
        cell = tests.opinions[i]
        mean, deviation = combine(cell, mix.weights[kind, f], mix.uses_order)
        record[f, TESTS] += 1
        record[f, SQUARED_ERROR] += (mean - truth) ** 2
        covered = abs(mean - truth) <= max(mix.widths[kind, f] * deviation, cell[LEAST_WIDTH])
        record[f, COVERED] += covered
        aims[kind] = min(max(aims[kind] + _AIM_STEP * (COVERAGE - covered), _LEAST_AIM), _MOST_AIM)
        damping = 1 / max(1.0, (mean - truth) ** 2 / _SPIKE)
        for a in range(len(mix.uses_order)):
            for b in range(len(mix.uses_order)):
                products[kind, f, a, b] += damping * (cell[a] - truth) * (cell[b] - truth)


@lean_kernel
def _fit_weights(products: Floats, weights: Floats) -> None:
    """Least squares over weights that are positive and sum to 1, by trading between pairs."""
    experts = weights.shape[2]
    for kind in range(_KINDS):
        for f in range(products.shape[1]):
            for _ in range(_SWEEPS):
                for b in range(experts):
                    for a in range(b):
                        _trade(products[kind, f], weights[kind, f], a, b)


@inline_kernel
def _trade(products: Floats, weights: Floats, a: int, b: int) -> None:
    curvature = products[a, a] + products[b, b] - 2 * products[a, b]
    if curvature > _FLAT:
        slope = 0.0
        for expert in range(len(weights)):
            slope += (products[a, expert] - products[b, expert]) * weights[expert]
        moved = min(max(slope / curvature, -weights[b]), weights[a])
        weights[a], weights[b] = weights[a] - moved, weights[b] + moved


@lean_kernel
def _count_ratios(tests: Tests, mix: Mix, ratios: Floats) -> None:
    for i in range(len(tests.truth)):
        kind, f = kind_of(tests.ages[i]), tests.features[i]
        mean, deviation = combine(tests.opinions[i], mix.weights[kind, f], mix.uses_order)
        miss = abs(mean - tests.truth[i])
        # Within the least width, any width covers it.
        ratio = 0.0 if miss <= tests.opinions[i, LEAST_WIDTH] else miss / deviation
        place = (np.log(ratio + TINY) - _LEAST_RATIO) / _BIN_WIDTH
        # Written so that not even a NaN can lead outside the histogram.
        ratios[kind, f, int(max(place, 0.0)) if place < _BINS else _BINS - 1] += 1


@lean_kernel
def _fit_quantiles(counts: Floats, aims: Floats, widths: Floats) -> None:
    for kind in range(_KINDS):
        for f in range(counts.shape[1]):
            wanted = 0.0
            for count in counts[kind, f]:
                wanted += aims[kind] * count
            for place in range(_BINS):
                count = counts[kind, f, place]
                if count >= wanted > 0:
                    widths[kind, f] = np.exp(_LEAST_RATIO + _BIN_WIDTH * (place + wanted / count))
                    break
                wanted -= count
