"""The experts together: they learn from recent rows, test themselves, and give opinions on gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import kernel, lean_kernel
from streamnet.online.filling import blend
from streamnet.online.filling.autoregression import (
    Autoregression,
    Dynamics,
    Past,
    estimate_by_filter,
)
from streamnet.online.filling.blend import Blend
from streamnet.online.filling.mixture import Mixture, Table, estimate_by_mixture
from streamnet.online.frame import FARTHEST, Frame
from streamnet.online.gaussian import MOST_COUPLED
from streamnet.online.scales import Scales

Rebuild = Callable[[Floats], Floats]
LEAD_IN = 16
BOUND = 30.0  # In scaled units: limits what one glitch can do to the linear experts.
_RUNS = (1,) * 34 + (2,) * 6 + (3, 3, 4, 6, 8, 12, 32, 48)  # Lengths of hidden runs.
_RUN_CHANCE = 0.07


@dataclass
class Filler:
    """Fills the first `MOST_COUPLED` features.

    It has its own scales, and learns every row in full: a filled value should be near the truth,
    also when the truth is unusual.
    """

    scales: Scales
    frame: Frame
    autoregression: Autoregression
    past: Past
    mixture: Mixture
    blend: Blend
    sensor_widths: Floats

    @classmethod
    def of(cls, rows: Floats, rebuild: Rebuild) -> "Filler":
        """A filler that has learnt these consecutive rows, and goes on from the last."""
        scales = Scales.of(_coupled(rows))
        scales.learn(_coupled(rows), np.ones(len(rows)), 0.0)
        features = scales.table.shape[1]
        experts = (
            Autoregression.blank(features),
            Past.at(np.zeros(features)),
            Mixture.blank(features),
        )
        filler = cls(
            scales, scales.frame(), *experts, Blend.blank(features), np.full(features, 2.0)
        )
        half = len(rows) // 2
        filler._teach(rows[: half + 1], half, 1.0)
        filler.learn(rows, len(rows) - half - 1, len(rows), rebuild, 1.0, 0)
        filler.past = filler.autoregression.after(filler._scaled(rows[-LEAD_IN:]))
        return filler

    def opinions(self, rows: Floats, past: Past) -> Floats:
        """(6, n, c) room for all opinions, with the regression's and the mixture's written."""
        return _ask_experts(
            self.frame, self.autoregression.dynamics, past, self.mixture.table, rows
        )

    def soft_sensor(self, rows: Floats, feature: int) -> tuple[Floats, Floats]:
        """A feature's estimate from the others alone, and half its interval; both unscaled."""
        scaled = self._scaled(rows)
        scaled[:, feature] = np.nan
        means, variances = np.empty((2, *scaled.shape))
        estimate_by_mixture(self.mixture.table, scaled, means, variances)
        center, scale = self.frame.center[feature], self.frame.scale[feature]
        reach = self.sensor_widths[feature] * np.sqrt(variances[:, feature])
        return center + scale * means[:, feature], scale * reach

    def test_soft_sensor(self, rows: Floats, feature: int) -> None:
        """Set a soft sensor's interval by how it does on rows that are not learnt yet."""
        value, reach = self.soft_sensor(rows, feature)
        tested = ~np.isnan(rows[:, feature]) & (reach > 0)
        if tested.any():
            with np.errstate(over="ignore"):
                misses = abs(rows[tested, feature] - value[tested]) / reach[tested]
            misses = np.minimum(misses, FARTHEST)  # A quantile among infinities is NaN.
            factor = np.clip(np.quantile(misses, 0.9), 0.25, 4.0)
            self.sensor_widths[feature] *= factor ** (len(misses) / (len(misses) + 100))

    def learn(
        self, rows: Floats, new: int, tested: int, rebuild: Rebuild, keep: float, seed: int
    ) -> None:
        """Learn the last `new` of these consecutive rows, after a test on up to `tested` of them.

        The rows before them, `LEAD_IN` are enough, set the filter going.
        """
        if new < 1:
            return
        self.scales.learn(_coupled(rows[-new:]), np.ones(new), keep)
        self._follow_scales()
        self._test(rows, min(new, tested), rebuild, keep, seed)
        self._teach(rows, new, keep)

    def record(self) -> tuple[Floats, Floats]:
        """(c,) the self-test's error in the user's units, and its coverage; NaN if untested."""
        tests, squares, covered = self.blend.record.T
        tests = np.where(tests > 0, tests, np.nan)
        return self.frame.scale * np.sqrt(squares / tests), covered / tests

    def _teach(self, rows: Floats, new: int, keep: float) -> None:
        scaled = self._scaled(rows)
        past = self.autoregression.after(scaled[: len(rows) - new][-LEAD_IN:])
        self.autoregression.learn(scaled[len(rows) - new :], past, keep)
        self.mixture.learn(scaled[len(rows) - new :], keep)

    def _test(self, rows: Floats, tested: int, rebuild: Rebuild, keep: float, seed: int) -> None:
        rows = rows[-(tested + LEAD_IN) :]
        truth = self._scaled(rows)
        hidden = np.zeros(truth.shape, dtype=np.bool_)
        hidden[-tested:] = _hide(np.random.default_rng(seed).random((tested, truth.shape[1])))
        hidden &= ~np.isnan(truth) & (self.frame.scale > 0)
        shown = rows.copy()
        shown[:, : truth.shape[1]][hidden] = np.nan
        opinions = self.opinions(shown, Past.at(truth[0]))
        opinions[blend.MAPS] = np.nan_to_num(self._scaled(rebuild(shown)))
        ages = np.empty(truth.shape)
        _carry_forward(self._scaled(shown), opinions[blend.LAST_VALUE], ages)
        self.blend.learn(opinions, ages, truth, hidden, min(keep, 0.95))

    def _follow_scales(self) -> None:
        frame = self.scales.frame()
        if not self.frame.is_near(frame):
            change = self.frame.change_to(frame)
            self.autoregression.rescale(change, self.past)
            self.mixture.rescale(change)
            self.blend.rescale(change)
            self.frame = frame

    def _scaled(self, rows: Floats) -> Floats:
        return _scaled_within_bounds(self.frame, rows)


def _coupled(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows[:, :MOST_COUPLED])


@kernel
def _hide(draws: Floats) -> Bools:
    """Cells to hide, from uniform draws, as real gaps come: most alone, some in long runs."""
    hidden = np.zeros(draws.shape, dtype=np.bool_)
    for f in range(draws.shape[1]):
        left = -1
        for i in range(len(draws)):
            if left < 0 and draws[i, f] < _RUN_CHANCE:
                left = _RUNS[int(draws[i, f] / _RUN_CHANCE * len(_RUNS))]
            hidden[i, f] = left > 0
            left -= 1
    return hidden


@kernel
def _ask_experts(
    frame: Frame, dynamics: Dynamics, past: Past, table: Table, rows: Floats
) -> Floats:
    scaled = _scaled_within_bounds(frame, rows)
    opinions, nothing = np.empty((6, len(scaled), scaled.shape[1])), np.empty((0, 0))
    estimate_by_filter(dynamics, past, scaled, opinions[0], opinions[4], nothing, nothing)
    estimate_by_mixture(table, scaled, opinions[1], opinions[5])
    return opinions


@kernel
def _scaled_within_bounds(frame: Frame, rows: Floats) -> Floats:
    """A feature with no spread, or no scale yet, is a known 0: it tells and costs nothing."""
    center, scale = frame
    scaled = np.empty((len(rows), len(scale)))
    for i in range(len(rows)):
        for f in range(len(scale)):
            value = (rows[i, f] - center[f]) / scale[f] if scale[f] > 0 else 0.0
            scaled[i, f] = np.copysign(BOUND, value) if abs(value) > BOUND else value
    return scaled


@lean_kernel
def _carry_forward(rows: Floats, lasts: Floats, ages: Floats) -> None:
    for f in range(rows.shape[1]):
        last, age = 0.0, 1e9
        for i in range(len(rows)):
            lasts[i, f], ages[i, f] = last, age
            last, age = (last, age + 1) if np.isnan(rows[i, f]) else (rows[i, f], 0.0)
