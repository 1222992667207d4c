"""How lively each feature is just now, so that its intervals can widen.

The self-test sets one width for all of a feature's gaps. A rain gauge is still on nine days in
ten, so that width is next to nothing, and says nothing true about the tenth.
"""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.numerics import TINY
from streamnet.online.scaling.units import Rescaling

USUAL, STEPS, RECENT, LAST, SHARE = COLUMNS = range(5)
_RECENT_WEIGHT = 0.25  # Of the newest step, so liveliness follows the last few rows.
_GAP_WEIGHT = 0.1  # For each row of an outage, the liveliness returns this far to the usual.
_WIDTH = 1.3  # In root mean square errors: at the usual liveliness, just below what tests find.
_MOST_EXTRA = 2.0  # Steps that are larger than usual come in bursts, whose tails are heavy.
_CHANCE_CORRELATION = 3.5  # Standard errors of the correlation between neighbouring rows.
_LEAST_VARIATION = 1e-12  # Squared scaled units; less is the rounding of a constant's mean.


@dataclass
class Volatility:
    """A (c, 5) table in scaled units.

    Its columns are the usual squared step from value to value, the weight of the steps behind that,
    the recent squared step, the last value, and the share of a step that the experts miss.
    """

    table: Floats

    @classmethod
    def blank(cls, features: int) -> "Volatility":
        """One that widens nothing until it has learnt."""
        table = np.zeros((features, len(COLUMNS)))
        table[:, LAST] = np.nan
        return cls(table)

    def least_widths(self, rows: Floats, advance: bool, out: Floats) -> None:
        """Write half the narrowest interval that each gap may have, in scaled units."""
        _follow(self.table if advance else self.table.copy(), rows, out)

    def observing_step(self, rows: Floats) -> Step:
        """It notes the stream's next rows, which have no gap."""
        return bound(_follow, self.table, rows, rows)

    def at_rest(self) -> "Volatility":
        """A copy that knows nothing of the stream's recent past."""
        table = self.table.copy()
        table[:, RECENT], table[:, LAST] = table[:, USUAL], np.nan
        return Volatility(table)

    def learn(self, rows: Floats, keep: float, errors: Floats) -> None:
        """Learn the steps of consecutive rows, after multiplying the past's weight by `keep`.

        `errors` are the (c,) root mean square errors of the self-test; NaN if untested.
        """
        _learn(self.table, np.ascontiguousarray(rows), keep, errors)

    def rescale(self, change: Rescaling) -> None:
        """Carry what is learnt over to new units."""
        self.table[:, [USUAL, RECENT]] *= change.ratio[:, None] ** 2
        self.table[:, LAST] = change.applied(self.table[:, LAST])


@lean_kernel
def _learn(table: Floats, rows: Floats, keep: float, errors: Floats) -> None:
    is_unordered = _is_unordered(rows)
    for f in range(len(table)):
        steps = keep * table[f, STEPS]
        total = steps * table[f, USUAL]
        for i in range(1, len(rows)):
            square = (rows[i, f] - rows[i - 1, f]) ** 2
            steps, total = steps + (not np.isnan(square)), total + _or_zero(square)
        table[f, USUAL], table[f, STEPS] = total / max(steps, 1), steps
        share = min(_or_zero(errors[f]) / np.sqrt(max(table[f, USUAL], TINY)), 1.0)
        table[f, SHARE] = 0.0 if is_unordered else share


@inline_kernel
def _is_unordered(rows: Floats) -> bool:
    """Whether the rows vary, and yet none says anything of the next, in its values or their sizes.

    The last few steps are then large or small by chance, and say nothing of the next gap.
    """
    varies = False
    for f in range(rows.shape[1]):
        centre = _mean(rows[:, f], 0.0, False)
        for as_sizes in False, True:
            products, squares = _lag_sums(rows[:, f], centre, as_sizes)
            if squares > _LEAST_VARIATION:
                if products * np.sqrt(len(rows)) > _CHANCE_CORRELATION * squares:
                    return False
                varies = True
    return varies


@inline_kernel
def _lag_sums(values: Floats, centre: float, as_sizes: bool) -> tuple[float, float]:
    """The summed products of neighbours, and squares, of the offsets or their sizes, centred."""
    mean, last, products, squares = _mean(values, centre, as_sizes), 0.0, 0.0, 0.0
    for value in values:
        term = _or_zero((abs(value - centre) if as_sizes else value - centre) - mean)
        last, products, squares = term, products + term * last, squares + term * term
    return products, squares


@inline_kernel
def _mean(values: Floats, centre: float, as_sizes: bool) -> float:
    total, known = 0.0, 0
    for value in values:
        total += _or_zero(abs(value - centre) if as_sizes else value - centre)
        known += not np.isnan(value)
    return total / max(known, 1)


@inline_kernel
def _or_zero(value: float) -> float:
    return 0.0 if np.isnan(value) else value


@direct
@lean_kernel
def _follow(table: Floats, rows: Floats, least_widths: Floats) -> None:
    for i in range(len(rows)):
        for f in range(len(table)):
            state, value = table[f], rows[i, f]
            if np.isnan(value):
                least_widths[i, f] = _least_width(state)
                state[RECENT] += _GAP_WEIGHT * (state[USUAL] - state[RECENT])
                continue
            if not np.isnan(state[LAST]):
                state[RECENT] += _RECENT_WEIGHT * ((value - state[LAST]) ** 2 - state[RECENT])
            state[LAST] = value


@inline_kernel
def _least_width(state: Floats) -> float:
    extra = min(max(np.sqrt(state[RECENT] / max(state[USUAL], TINY)), 1.0), _MOST_EXTRA)
    return float(_WIDTH * extra * state[SHARE] * np.sqrt(state[RECENT]))
