"""The experts together: they learn from recent rows, test themselves, and give opinions on gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.answers import MapAnswers
from streamnet.online.coupling import count_coupled
from streamnet.online.imputation import blend, self_test
from streamnet.online.imputation.blend import COVERAGE, Blend, Tests
from streamnet.online.imputation.expert import LEAD_IN, Expert, Query
from streamnet.online.imputation.experts import EXPERTS
from streamnet.online.imputation.mixture import Mixture, estimate_by_mixture
from streamnet.online.imputation.volatility import Volatility
from streamnet.online.numerics import FARTHEST
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scaling.units import Scaling
from streamnet.online.schedule import Training
from streamnet.online.state.schema import State

Rebuild = Callable[[Floats], Floats]
_BOUND = 30.0  # In scaled units: limits what one glitch can do to the linear experts.
_MOST_TESTS_KEPT = 0.95  # At each training: the experts change, so old tests must go.
_FIRST_WIDTH = 2.0  # Half a prediction's interval, in stated deviations, before it is tested.
_WIDTH_CHANGE = 0.25, 4.0  # The most that one test may change that width.
_WIDTH_INERTIA = 100  # Tested rows at which a test counts as much as all before it.


@dataclass
class Imputer:
    """Fills the first features, as many as `count_coupled` allows.

    It has its own units, and learns every row in full: a filled value should be near the truth,
    also when the truth is unusual.
    """

    statistics: FeatureStatistics
    scaling: Scaling
    experts: list[Expert]
    blend: Blend
    volatility: Volatility
    prediction_widths: Floats

    @classmethod
    def of(cls, rows: Floats, rebuild: Rebuild) -> "Imputer":
        """An imputer that has learnt these consecutive rows, and goes on from the last."""
        features = count_coupled(rows)
        statistics = FeatureStatistics.from_quantiles(_first(rows, features))
        statistics.learn(_first(rows, features), np.ones(len(rows)), 0.0)
        experts = [expert.blank(features) for expert in EXPERTS]
        widths = np.full(features, _FIRST_WIDTH)
        untested = Blend.blank(features), Volatility.blank(features), widths
        imputer = cls(statistics, statistics.scaling(), experts, *untested)
        half = len(rows) // 2
        imputer._train_experts(rows[: half + 1], half, 1.0)
        rest = len(rows) - half - 1
        imputer.learn(rows, Training(rest, rest, 0), rebuild, 1.0, seed=0)
        for expert in experts:
            expert.resume_after(imputer._scaled(rows[-LEAD_IN:]))
        return imputer

    @property
    def features(self) -> int:
        """How many of the model's first features it knows."""
        return len(self.prediction_widths)

    def opinions(
        self, rows: Floats, rebuilt: Floats, last_values: Floats, advance: bool
    ) -> Floats | None:
        """(experts + 3, n, c) the experts' opinions of the stream's next rows; None if no gaps."""
        scaled = np.empty((len(rows), self.features))
        if not _scale_within_bounds(rows, *self.scaling, scaled):
            for step in self._observers(scaled) if advance else ():
                step()
            return None
        mapped = self._scaled(rebuilt)
        mapped[abs(mapped) == _BOUND] = np.nan
        lasts = self._scaled(last_values[None])[0]
        return self._ask(Query(scaled, mapped, lasts, advance))

    def observing_steps(self, rows: Floats) -> list[Step]:
        """What `opinions` does with the stream's next rows if they have no gaps."""
        scaled = np.empty((len(rows), self.features))
        return [bound(_scale_within_bounds, rows, *self.scaling, scaled), *self._observers(scaled)]

    def predict(self, rows: Floats, feature: int, answers: MapAnswers) -> None:
        """Estimate a feature where it is known, from the other features alone."""
        value, reach = self._prediction(rows, feature)
        known = ~np.isnan(rows[:, feature])
        np.copyto(answers.estimate[:, feature], value, where=known)
        np.copyto(answers.low[:, feature], value - reach, where=known)
        np.copyto(answers.high[:, feature], value + reach, where=known)

    def test_prediction(self, rows: Floats, feature: int) -> None:
        """Set the interval of a feature's prediction by how it does on rows not yet learnt."""
        value, reach = self._prediction(rows, feature)
        tested = ~np.isnan(rows[:, feature]) & (reach > 0)
        if tested.any():
            with np.errstate(over="ignore"):
                misses = abs(rows[tested, feature] - value[tested]) / reach[tested]
            misses = np.minimum(misses, FARTHEST)  # A quantile among infinities is NaN.
            factor = np.clip(np.quantile(misses, COVERAGE), *_WIDTH_CHANGE)
            say = len(misses) / (len(misses) + _WIDTH_INERTIA)
            self.prediction_widths[feature] *= factor**say

    def learn(
        self, rows: Floats, training: Training, rebuild: Rebuild, keep: float, seed: int
    ) -> None:
        """Test on the last of these consecutive rows, and then learn them.

        The rows before those, `LEAD_IN` are enough, set the filter going.
        """
        if (new := training.learnt) < 1:
            return
        self.statistics.learn(_first(rows[-new:], self.features), np.ones(new), keep)
        self._follow_statistics()
        tests = self._tests(rows[-(training.tested + LEAD_IN) :], training.tested, rebuild, seed)
        self.blend.learn(tests, min(keep, _MOST_TESTS_KEPT))
        self._train_experts(rows, new, keep)

    def record(self) -> tuple[Floats, Floats]:
        """(c,) the self-test's error in the user's units, and its coverage; NaN if untested."""
        errors, coverage = self.blend.results()
        return self.scaling.scale * errors, coverage

    def state(self) -> State:
        """The stored form."""
        return {
            "statistics": self.statistics.table,
            "scaling": self.scaling.state(),
            "experts": {each.name: state for each in self.experts if (state := each.state())},
            "blend": self.blend.state(),
            "volatility": self.volatility.table,
            "prediction_widths": self.prediction_widths,
        }

    @classmethod
    def from_state(cls, state: State) -> "Imputer":
        """The imputer that was stored. An expert that it did not have starts blank."""
        widths, stored = state["prediction_widths"], state["experts"]
        experts = [
            each.from_state(stored[each.name]) if stored.get(each.name) else each.blank(len(widths))
            for each in EXPERTS
        ]
        statistics = FeatureStatistics(state["statistics"])
        scaling = Scaling.from_state(state["scaling"])
        table = state["volatility"]
        volatility = Volatility.blank(len(widths)) if table is None else Volatility(table)
        mix = Blend.from_state(state["blend"])
        return cls(statistics, scaling, experts, mix, volatility, widths)

    def _observers(self, scaled: Floats) -> list[Step]:
        steps = (each.observing_step(scaled) for each in self.experts)
        return [self.volatility.observing_step(scaled), *filter(None, steps)]

    def _ask(self, query: Query) -> Floats:
        count = len(self.experts)
        table = np.empty((2 * count, *query.rows.shape))
        for place, expert in enumerate(self.experts):
            expert.estimate(query, table[place], table[count + place])
        table = table[: count + 3]  # The other experts' variances are not used.
        volatility = self.volatility if query.start is None else self.volatility.at_rest()
        volatility.least_widths(query.rows, query.advance, table[blend.LEAST_WIDTH])
        return table

    def _prediction(self, rows: Floats, feature: int) -> tuple[Floats, Floats]:
        """A feature's estimate from the others alone, and half its interval; both unscaled."""
        scaled = self._scaled(rows)
        scaled[:, feature] = np.nan
        means, variances = np.empty((2, *scaled.shape))
        mixture = cast(Mixture, self.experts[blend.MIXTURE])
        estimate_by_mixture(mixture.table, scaled, means, variances)
        center, scale = self.scaling.center[feature], self.scaling.scale[feature]
        reach = self.prediction_widths[feature] * np.sqrt(variances[:, feature])
        return center + scale * means[:, feature], scale * reach

    def _train_experts(self, rows: Floats, new: int, keep: float) -> None:
        scaled = self._scaled(rows)
        for expert in self.experts:
            expert.learn(scaled, new, keep)
        self.volatility.learn(scaled[-new - 1 :], keep, self.blend.results()[0])

    def _tests(self, rows: Floats, tested: int, rebuild: Rebuild, seed: int) -> Tests:
        """Hide cells of the last rows, and collect the experts' opinions of them."""
        truth = self._scaled(rows)
        hidden = self_test.cells_to_hide(truth.shape, tested, seed)
        hidden &= ~np.isnan(truth) & (self.scaling.scale > 0)
        shown = rows.copy()
        shown[:, : self.features][hidden] = np.nan
        scaled, mapped = self._scaled(shown), np.nan_to_num(self._scaled(rebuild(shown)))
        opinions = self._ask(Query(scaled, mapped, np.zeros(self.features), start=truth[0]))
        cells = np.ascontiguousarray(opinions[:, hidden].T)
        cells = np.where(np.isnan(cells), cells[:, blend.MIXTURE, None], cells)
        features = np.ascontiguousarray(np.nonzero(hidden)[1])
        return Tests(cells, truth[hidden], self_test.gap_ages(scaled)[hidden], features)

    def _follow_statistics(self) -> None:
        scaling = self.statistics.scaling()
        if not self.scaling.is_near(scaling):
            change = self.scaling.change_to(scaling)
            for expert in self.experts:
                expert.rescale(change)
            self.blend.rescale(change)
            self.volatility.rescale(change)
            self.scaling = scaling

    def _scaled(self, rows: Floats) -> Floats:
        scaled = np.empty((len(rows), self.features))
        _scale_within_bounds(np.ascontiguousarray(rows), *self.scaling, scaled)
        return scaled


def _first(rows: Floats, features: int) -> Floats:
    return np.ascontiguousarray(rows[:, :features])


@direct
@lean_kernel
def _scale_within_bounds(rows: Floats, center: Floats, scale: Floats, scaled: Floats) -> bool:
    """Says whether there is a gap. A feature with no spread, or no scale yet, is a known 0."""
    gaps = False
    for i in range(len(rows)):
        for f in range(len(scale)):
            value = (rows[i, f] - center[f]) / scale[f] if scale[f] > 0 else 0.0
            scaled[i, f] = np.copysign(_BOUND, value) if abs(value) > _BOUND else value
            gaps |= np.isnan(value)
    return gaps
