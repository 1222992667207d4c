"""The signal for a sudden jump of a slow sensor, which smoothing and widened scales would hide."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.state.schema import State

LEVEL, FORMER_LEVEL, NOISE, SEEN, HELD = COLUMNS = range(5)
_LEVEL_WEIGHT = 0.3  # Of the newest value.
_NOISE_ROWS = 256  # That the mean distance from the level is taken over.
_FEWEST_ROWS = 32  # Before that mean is known.
_JUMP = 8.0  # Mean distances, so about six deviations. The level does not follow such a value,
_MOST_HELD = 64  # until it has stayed away for so many rows.


@dataclass
class Jump(Signal):
    """A value's distance from its feature's recent level. The state is a (d, 5) table."""

    name: ClassVar = "jump"
    is_residual: ClassVar = True
    is_univariate: ClassVar = True
    levels: Floats

    @staticmethod
    def suits(features: int, options: ModelOptions) -> bool:
        return options.preset == "sensors"

    @classmethod
    def blank(cls, features: int) -> Self:
        levels = np.zeros((features, len(COLUMNS)))
        levels[:, [LEVEL, FORMER_LEVEL]] = np.nan
        return cls(levels)

    def measuring_step(self, rows: Rows, out: Floats) -> Step:
        return bound(_distances, self.levels, rows.values, rows.advance, out)

    def state(self) -> State:
        return {"levels": self.levels}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["levels"])


@direct
@kernel
def _distances(levels: Floats, values: Floats, advance: bool, out: Floats) -> None:
    for i in range(len(values)):
        table = levels if advance else levels.copy()
        for f in range(len(levels)):
            out[i, f] = np.nan if np.isnan(values[i, f]) else _follow(table[f], values[i, f])


@inline_kernel
def _follow(state: Floats, value: float) -> float:
    if np.isnan(state[LEVEL]):
        state[LEVEL] = value
    limit = _JUMP * state[NOISE] if state[SEEN] >= _FEWEST_ROWS else np.inf
    if abs(value - state[FORMER_LEVEL]) <= limit < abs(value - state[LEVEL]):
        # Coming back from a jump that lasted is no second jump.
        state[LEVEL], state[FORMER_LEVEL] = value, np.nan
    distance = float(value - state[LEVEL])
    state[HELD] = state[HELD] + 1 if abs(distance) > limit else 0
    if not state[HELD]:
        state[LEVEL] += _LEVEL_WEIGHT * distance
        state[SEEN] = min(state[SEEN] + 1, _NOISE_ROWS)
        state[NOISE] += (abs(distance) - state[NOISE]) / state[SEEN]
    elif state[HELD] >= _MOST_HELD:
        state[LEVEL], state[FORMER_LEVEL], state[HELD] = value, state[LEVEL], 0
        state[NOISE] += abs(distance) / _NOISE_ROWS  # Or a flat signal would never have any.
    return distance
