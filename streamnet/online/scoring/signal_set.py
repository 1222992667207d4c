"""The list of signals, and how they raise a row's score above the map's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.measures import Scatter
from streamnet.online.scoring.signals.jump import Jump
from streamnet.online.scoring.signals.plain import MapResidual, Value
from streamnet.online.scoring.signals.regression import Regression
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.scoring.signals.taxon import TaxonOffset
from streamnet.online.scoring.tails import GROSS, Tails, judge_and_learn, learn_all
from streamnet.online.state.schema import State

SIGNALS: tuple[type[Signal], ...] = (Value, Regression, MapResidual, TaxonOffset, Jump)

_SHORTEST_GENERATION = 2500  # Rows. After a drift, the map too remembers the past about this long.
_GENERATION_PER_AGE = 0.5  # An old map's tails remember longer, up to its half-life.


class Findings(NamedTuple):
    """Of n rows: (s, n, d) signals and their surprises, and each row's (n,) worst score."""

    signals: Floats
    surprises: Floats
    worst: Floats


@dataclass
class SignalSet:
    """A model's signals and their tails. `waited` counts the younger generation's rows."""

    signals: list[Signal]
    tails: Tails
    waited: int = 0

    @classmethod
    def blank(cls, features: int, options: ModelOptions) -> "SignalSet":
        """Signals that are silent until they have learnt from the stream."""
        signals = [signal.blank(features) for signal in SIGNALS if signal.suits(features, options)]
        return cls(signals, Tails.blank(len(signals), features))

    def judge_and_learn(self, rows: Rows, weights: Floats) -> Findings:
        """Score consecutive rows, and learn those with a weight above 0."""
        signals = self._measured(rows)
        found = Findings(signals, np.zeros(signals.shape), np.zeros(len(weights)))
        judge_and_learn(self.tails, rows.values, signals, weights, found.surprises, found.worst)
        return found

    def accept(self, rows: Rows, net: OnlineNet, scatter: Scatter) -> None:
        """Learn rows that the maps have just been fitted to. What came before will be forgotten."""
        self.refresh(net, scatter)
        self.tails.restart_young()
        self.waited = 0
        learn_all(self.tails, rows.values, self._measured(rows))

    def refresh(self, net: OnlineNet, scatter: Scatter) -> None:
        """Follow the first map and its residuals."""
        for signal in self.signals:
            signal.refresh(net, scatter)

    def decay(self, passed: int, age: int, half_life: float) -> None:
        """Note that rows have passed, and forget the older generation if its time is up."""
        self.waited += passed
        if self.waited >= min(max(_SHORTEST_GENERATION, _GENERATION_PER_AGE * age), half_life):
            self.tails.forget_old()
            self.waited = 0

    def evidence(self, found: Findings, chosen: Ints, unseen: Bools) -> Floats:
        """(m, d) what speaks against each feature of the chosen rows; all 0 to leave it to the map.

        A gross fault disturbs the other features' residuals, so univariate signals come first.
        The other signals name causes only in the rows that the map has `unseen`.
        """
        surprises = found.surprises[:, chosen]
        own = surprises[[signal.is_univariate for signal in self.signals]].max(axis=0, initial=0.0)
        is_own = own.max(axis=1) > np.where(unseen, 0.0, GROSS)
        return np.where(is_own[:, None], own, surprises.max(axis=0, initial=0.0) * unseen[:, None])

    def write_expected(self, found: Findings, values: Floats, chosen: Ints, out: Floats) -> None:
        """For the chosen rows' features, take the expected value from a residual that is worst."""
        surprises = found.surprises[:, chosen]
        for place, signal in enumerate(self.signals):
            if signal.is_residual:
                worst = (surprises[place] > 0) & (surprises[place] == surprises.max(axis=0))
                rows, features = np.nonzero(worst)
                cells = chosen[rows], features
                out[cells] = values[cells] - found.signals[place][cells]

    def state(self) -> State:
        """The stored form."""
        return {
            "names": [signal.name for signal in self.signals],
            "tails": self.tails.state(),
            "waited": self.waited,
            **{each.name: state for each in self.signals if (state := each.state())},
        }

    @classmethod
    def from_state(cls, state: State | None, features: int, options: ModelOptions) -> "SignalSet":
        """The signals that were stored; blank ones, if the model had none or others."""
        blank = cls.blank(features, options)
        if state is None or state["names"] != [signal.name for signal in blank.signals]:
            return blank
        signals = [
            each.from_state(state[each.name]) if state.get(each.name) else each
            for each in blank.signals
        ]
        return cls(signals, Tails.from_state(state["tails"]), state["waited"])

    def _measured(self, rows: Rows) -> Floats:
        table = np.empty((len(self.signals), *rows.scaled.shape))
        for place, signal in enumerate(self.signals):
            signal.measure(rows, table[place])
        return table
