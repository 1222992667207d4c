"""The list of signals, and a model's own set of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.direct import Step, bound
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.reference import Summary
from streamnet.online.scoring.signals.jump import Jump
from streamnet.online.scoring.signals.regression import Regression
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.scoring.signals.taxon import TaxonOffset
from streamnet.online.scoring.signals.value import Value
from streamnet.online.scoring.tails import Tails, judge_and_learn, learn_all
from streamnet.online.scoring.verdicts import Findings
from streamnet.online.state.schema import State

SIGNALS: tuple[type[Signal], ...] = (Value, Regression, TaxonOffset, Jump)

_SHORTEST_GENERATION = 2500  # Rows. After a drift, the map too remembers the past about this long.
_GENERATION_PER_AGE = 0.5  # An old map's tails remember longer, up to its half-life.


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

    def room(self, rows: Rows) -> Findings:
        """For what the signals find in these rows."""
        count, shape = len(rows.values), (len(self.signals), *rows.scaled.shape)
        tables = np.empty(shape), np.empty(shape), np.empty(count), np.empty(count, np.bool_)
        return Findings(rows.values, *tables, self._traits)

    def judging_steps(self, rows: Rows, found: Findings, learn: bool) -> list[Step]:
        """They score consecutive rows, and learn them if so asked."""
        arguments = rows.values, found.signals, learn, found.surprises, found.worst
        judging = bound(judge_and_learn, self.tails, *arguments)
        return [*self._measuring_steps(rows, found.signals), judging]

    def accept(self, rows: Rows, summary: Summary) -> None:
        """Learn rows that the maps have just been fitted to. What came before will be forgotten."""
        self.refresh(summary)
        self.tails.restart_young()
        self.waited = 0
        table = self.room(rows).signals
        for step in self._measuring_steps(rows, table):
            step()
        learn_all(self.tails, rows.values, table)

    def refresh(self, summary: Summary) -> None:
        """Follow the first map and its residuals."""
        for signal in self.signals:
            signal.refresh(summary)

    def decay(self, passed: int, age: int, half_life: float) -> None:
        """Note that rows have passed, and forget the older generation if its time is up."""
        self.waited += passed
        if self.waited >= min(max(_SHORTEST_GENERATION, _GENERATION_PER_AGE * age), half_life):
            self.tails.forget_old()
            self.waited = 0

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

    @cached_property
    def _traits(self) -> Bools:
        univariate = [signal.is_univariate for signal in self.signals]
        return np.array([univariate, [signal.is_residual for signal in self.signals]], np.bool_)

    def _measuring_steps(self, rows: Rows, table: Floats) -> list[Step]:
        return [each.measuring_step(rows, table[place]) for place, each in enumerate(self.signals)]
