"""The experts together: they learn from recent rows, test themselves, and give opinions on gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import lean_kernel
from streamnet.online.filling import blend
from streamnet.online.filling.autoregression import Autoregression, Past
from streamnet.online.filling.blend import Blend
from streamnet.online.filling.mixture import Mixture
from streamnet.online.frame import Frame
from streamnet.online.gaussian import MOST_COUPLED
from streamnet.online.scales import Scales

Rebuild = Callable[[Floats], Floats]
LEAD_IN = 16
_FARTHEST = 30.0  # Bounds what one glitch can do to the linear experts.
_RUNS = np.array([1, 1, 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 12, 24, 48])  # Lengths of hidden runs.
_MEAN_PAUSE = 32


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
        filler = cls(scales, scales.frame(), *experts, Blend.blank(features))
        half = len(rows) // 2
        filler._teach(rows[: half + 1], half, 1.0)
        filler.learn(rows, len(rows) - half - 1, len(rows), rebuild, 1.0, 0)
        filler.past = filler.autoregression.after(filler._scaled(rows[-LEAD_IN:]))
        return filler

    def opinions(self, rows: Floats, past: Past) -> Floats:
        """(6, n, c) room for `Blend`'s opinions, with the regression's and the mixture's written."""
        scaled = self._scaled(rows)
        opinions = np.empty((6, *scaled.shape))
        self.autoregression.estimate(scaled, past, opinions[0], opinions[4])
        self.mixture.estimate(scaled, opinions[1], opinions[5])
        return opinions

    def soft_sensor(self, rows: Floats, feature: int) -> tuple[Floats, Floats]:
        """A feature's estimate from the others alone, and half its interval, in the user's units."""
        scaled = self._scaled(rows)
        scaled[:, feature] = np.nan
        means, variances = np.empty((2, *scaled.shape))
        self.mixture.estimate(scaled, means, variances)
        center, scale = self.frame.center[feature], self.frame.scale[feature]
        reach = self.blend.widths[blend.SOFT_SENSOR, feature] * np.sqrt(variances[:, feature])
        return center + scale * means[:, feature], scale * reach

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
        hidden[-tested:] = _hide(tested, truth.shape[1], seed)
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
        scaled = np.empty((len(rows), len(self.frame.scale)))
        _scale_within_bounds(rows, self.frame.center, self.frame.scale, scaled)
        return scaled


def _coupled(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows[:, :MOST_COUPLED])


def _hide(rows: int, features: int, seed: int) -> Bools:
    """Cells to hide, as real gaps come: most alone, some in long runs."""
    random = np.random.Generator(np.random.PCG64(seed))
    lengths = np.empty((features, 2 * (rows // 8 + 2)), dtype=np.int64)
    lengths[:, ::2] = random.integers(1, 2 * _MEAN_PAUSE, lengths[:, ::2].shape)
    lengths[:, 1::2] = random.choice(_RUNS, lengths[:, 1::2].shape)
    switches = np.zeros((rows + 1, features), dtype=np.bool_)
    switches[np.minimum(lengths.cumsum(axis=1), rows), np.arange(features)[:, None]] = True
    return np.logical_xor.accumulate(switches[:rows], axis=0)


@lean_kernel
def _scale_within_bounds(rows: Floats, center: Floats, scale: Floats, scaled: Floats) -> None:
    """A feature with no spread, or no scale yet, is a known 0: it tells nothing and costs nothing."""
    for i in range(len(rows)):
        for f in range(len(scale)):
            value = (rows[i, f] - center[f]) / scale[f] if scale[f] > 0 else 0.0
            scaled[i, f] = np.copysign(_FARTHEST, value) if abs(value) > _FARTHEST else value


@lean_kernel
def _carry_forward(rows: Floats, lasts: Floats, ages: Floats) -> None:
    for f in range(rows.shape[1]):
        last, age = 0.0, 1e9
        for i in range(len(rows)):
            lasts[i, f], ages[i, f] = last, age
            last, age = (last, age + 1) if np.isnan(rows[i, f]) else (rows[i, f], 0.0)
