"""The first map and its error maps, in the units that they share."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.answers import MapAnswers
from streamnet.online.net import usage
from streamnet.online.net.error_maps import Residuals
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.reports import MapView
from streamnet.online.scaling.units import Rescaling, Scaling
from streamnet.online.state.schema import State

_USAGE_KEPT, _USAGE_ROWS = 0.9, 256  # So the quality figures follow the last few thousand rows.


@dataclass
class MapStack:
    """Maps whose projections add up to a row: each learns the residuals of the one before."""

    scaling: Scaling
    levels: list[OnlineNet]

    @property
    def first(self) -> OnlineNet:
        """The map of the rows themselves."""
        return self.levels[0]

    def residual_steps(self, residuals: Residuals, answers: MapAnswers, count: bool) -> list[Step]:
        """They pass the first map's residuals through the error maps, and write the rebuilt rows.

        `count` says whether the rows count in the quality figures.
        """
        steps = [
            net.residual_step(residuals, answers.errors, level, count)
            for level, net in enumerate(self.levels[1:], 1)
        ]
        return [*steps, bound(_write_unscaled, residuals, self.scaling, answers.reconstruction)]

    def rebuild(self, rows: Floats) -> Floats:
        """The rows as all maps together reconstruct them, in the user's units."""
        return self.scaling.unscaled(self.rebuilt(self.scaling.scaled(rows)))

    def rebuilt(self, scaled: Floats) -> Floats:
        """The same in scaled units."""
        rebuilt = np.zeros(scaled.shape)
        for level in self.levels:
            rebuilt += level.project(scaled - rebuilt).point
        return rebuilt

    def decay(self, keep: float, keep_of_residuals: float) -> None:
        """Multiply the weights of the first map's dictionary, and those of the error maps."""
        self.first.decay(keep)
        for level in self.levels[1:]:
            level.decay(keep_of_residuals)

    def decay_usage(self, rows: int) -> None:
        """Let the quality figures age by so many rows."""
        for level in self.levels:
            usage.decay(level.arrays.usage, _USAGE_KEPT ** (rows / _USAGE_ROWS))

    def rescale(self, scaling: Scaling) -> Rescaling:
        """Carry all maps over to other units, and return the change."""
        change = self.scaling.change_to(scaling)
        self.first.rescale(change)
        for level in self.levels[1:]:
            level.rescale(change.of_differences())
        self.scaling = scaling
        return change

    def resolve(self, exact: bool) -> None:
        """Solve every map anew from its dictionary."""
        for level in self.levels:
            level.resolve(exact)

    def views(self, features: int) -> list[MapView]:
        """A copy of each map in the user's units."""
        center, scale = map(np.nan_to_num, self.scaling)
        return [
            level.view(Scaling(center if level is self.first else 0 * scale, scale), features)
            for level in self.levels
        ]

    def state(self) -> State:
        """The stored form."""
        return {"scaling": self.scaling.state(), "levels": [each.state() for each in self.levels]}

    @classmethod
    def from_state(cls, state: State) -> "MapStack":
        """The maps that were stored."""
        levels = [OnlineNet.from_state(each) for each in state["levels"]]
        return cls(Scaling.from_state(state["scaling"]), levels)


@direct
@lean_kernel
def _write_unscaled(residuals: Residuals, scaling: Scaling, reconstruction: Floats) -> None:
    (_, rebuilt, weights), (center, scale) = residuals, scaling
    for i in range(len(rebuilt)):
        if not np.isnan(weights[i]):
            for f in range(len(scale)):
                reconstruction[i, f] = center[f] + scale[f] * rebuilt[i, f]
