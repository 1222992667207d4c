"""How far to trust each expert, and how wide an interval must be, learnt from hidden cells.

Both depend on the feature and on the kind of gap: the last value is a fine guess after one row,
and a poor one deep in an outage.
"""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.filling.history import NORMAL_90
from streamnet.online.frame import Change

AUTOREGRESSION, MIXTURE, LAST_VALUE, MAPS = range(4)
EXPERTS = 4
TESTS, SQUARED_ERROR, COVERED = range(3)
_KINDS = 4
_POOLED_TESTS = 20.0  # A feature borrows this many tests from all features together.
_POOLED_PRODUCTS = np.array([[20.0], [30.0], [60.0], [150.0]])  # The same for weights, by kind.
_FIRST_AIMS = (0.9, 0.9, 0.91, 0.93)  # The cells of one outage are hardly separate tests.
_AIM_STEP = 4e-4
_BINS, _BIN_WIDTH, _LEAST_RATIO = 40, 0.2, -5.0  # A histogram of log(error / stated deviation).


def _first_ratios() -> Floats:
    """Twenty made-up tests, from a normal distribution somewhat wider than the stated one."""
    ratios = np.exp(_LEAST_RATIO + _BIN_WIDTH * (np.arange(_BINS) + 0.5)) / 1.3
    density = ratios * np.exp(-(ratios**2) / 2)
    return np.asarray(20 * density / density.sum())


_FIRST_RATIOS = _first_ratios()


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
    weights: Floats
    widths: Floats
    aims: Floats

    @classmethod
    def blank(cls, features: int) -> "Blend":
        """One that has seen no test."""
        shape = (_KINDS, features)
        weights = np.zeros((*shape, EXPERTS))
        weights[:, :, [AUTOREGRESSION, MIXTURE]] = 0.5
        evidence = np.zeros((*shape, EXPERTS, EXPERTS)), np.zeros((*shape, _BINS))
        return cls(
            *evidence,
            np.zeros((features, 3)),
            weights,
            np.full(shape, NORMAL_90),
            np.array(_FIRST_AIMS),
        )

    def learn(
        self, opinions: Floats, ages: Floats, truth: Floats, hidden: Bools, keep: float
    ) -> None:
        """Take in a test, after multiplying the weight of earlier ones by `keep`.

        `opinions` is (6, n, d): the four experts' means, then the first two's variances.
        """
        for sums in (self.products, self.ratios, self.record):
            sums *= keep
        cells = np.ascontiguousarray(opinions[:, hidden].T)
        tests = np.column_stack([truth[hidden], ages[hidden], np.nonzero(hidden)[1]])
        _weigh_experts(
            cells, tests, self.weights, self.widths, self.products, self.record, self.aims
        )
        counts = self.ratios.sum(axis=2)
        _fit_weights(self._with_pool(self.products, counts), self.weights)
        _count_ratios(cells, tests, self.weights, self.ratios)
        self._fit_widths()

    def rescale(self, change: Change) -> None:
        """Carry the evidence over to new units."""
        self.products *= change.ratio[:, None, None] ** 2
        self.record[:, SQUARED_ERROR] *= change.ratio**2

    def _with_pool(self, products: Floats, counts: Floats) -> Floats:
        """Each feature's products, with a few tests' worth of the other features' pattern."""
        squares = np.einsum("kfee->kfe", products)[..., None] + 1e-300
        pool = (products / squares.mean(axis=2, keepdims=True)).mean(axis=1, keepdims=True)
        # Both are measured by their best expert, so that the pool cannot drown a clear winner.
        pool /= np.einsum("kfee->kfe", pool)[..., None].min(axis=2, keepdims=True) + 1e-9
        best = squares.min(axis=2, keepdims=True) + 1e-9 * squares.mean(axis=2, keepdims=True)
        shares = (_POOLED_PRODUCTS / (counts + 1))[..., None, None]
        return np.asarray(products / best + shares * pool)

    def _fit_widths(self) -> None:
        pool = self.ratios.sum(axis=1, keepdims=True)
        pool = pool + _FIRST_RATIOS
        counts = self.ratios + _POOLED_TESTS * pool / np.maximum(
            pool.sum(axis=2, keepdims=True), 1e-300
        )
        counts += _FIRST_RATIOS / 4
        _fit_quantiles(counts, self.aims, self.widths)


@inline_kernel
def kind_of(age: float) -> int:
    """The kind of a gap that follows `age` others in its feature."""
    return int(age >= 1) + int(age >= 3) + int(age >= 12)


@inline_kernel
def combine(opinions: Floats, weights: Floats) -> tuple[float, float]:
    """The blended mean and deviation, from one cell's six opinions."""
    mean = 0.0
    for expert in range(EXPERTS):
        mean += weights[expert] * opinions[expert]
    over_time = weights[AUTOREGRESSION] + weights[LAST_VALUE]
    variance = over_time * opinions[EXPERTS] + (1 - over_time) * opinions[EXPERTS + 1]
    return mean, float(np.sqrt(max(variance, 1e-18)))


@lean_kernel
def _weigh_experts(
    cells: Floats,
    tests: Floats,
    weights: Floats,
    widths: Floats,
    products: Floats,
    record: Floats,
    aims: Floats,
) -> None:
    for i in range(len(cells)):
        truth, kind, f = tests[i, 0], kind_of(tests[i, 1]), int(tests[i, 2])
        mean, deviation = combine(cells[i], weights[kind, f])
        record[f, TESTS] += 1
        record[f, SQUARED_ERROR] += (mean - truth) ** 2
        covered = abs(mean - truth) <= widths[kind, f] * deviation
        record[f, COVERED] += covered
        aims[kind] = min(max(aims[kind] + _AIM_STEP * (0.9 - covered), 0.87), 0.99)
        damping = 1 / max(1.0, (mean - truth) ** 2 / 9)  # A spike that all miss tells nothing.
        for a in range(EXPERTS):
            for b in range(EXPERTS):
                products[kind, f, a, b] += damping * (cells[i, a] - truth) * (cells[i, b] - truth)


@lean_kernel
def _fit_weights(products: Floats, weights: Floats) -> None:
    """Least squares over weights that are positive and sum to 1, by trading between pairs."""
    for kind in range(_KINDS):
        for f in range(products.shape[1]):
            sums, mix = products[kind, f], weights[kind, f]
            for turn in range(4 * EXPERTS * EXPERTS):
                a, b = turn % EXPERTS, turn // EXPERTS % EXPERTS
                curvature = sums[a, a] + sums[b, b] - 2 * sums[a, b]
                if a < b and curvature > 1e-12:
                    slope = 0.0
                    for expert in range(EXPERTS):
                        slope += (sums[a, expert] - sums[b, expert]) * mix[expert]
                    moved = min(max(slope / curvature, -mix[b]), mix[a])
                    mix[a], mix[b] = mix[a] - moved, mix[b] + moved


@lean_kernel
def _count_ratios(cells: Floats, tests: Floats, weights: Floats, ratios: Floats) -> None:
    for i in range(len(cells)):
        kind, f = kind_of(tests[i, 1]), int(tests[i, 2])
        mean, deviation = combine(cells[i], weights[kind, f])
        place = (np.log(abs(mean - tests[i, 0]) / deviation + 1e-300) - _LEAST_RATIO) / _BIN_WIDTH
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
