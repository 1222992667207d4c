"""How lively each feature is just now, so that its intervals can widen.

The self-test sets one width for all of a feature's gaps. A rain gauge is still on nine days in
ten, so that width is next to nothing, and says nothing true about the tenth.
"""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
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

    def observe(self, rows: Floats) -> None:
        """Note the stream's next rows, which have no gap."""
        _follow(self.table, rows, rows)

    def at_rest(self) -> "Volatility":
        """A copy that knows nothing of the stream's recent past."""
        table = self.table.copy()
        table[:, RECENT], table[:, LAST] = table[:, USUAL], np.nan
        return Volatility(table)

    def learn(self, rows: Floats, keep: float, errors: Floats) -> None:
        """Learn the steps of consecutive rows, after multiplying the past's weight by `keep`.

        `errors` are the (c,) root mean square errors of the self-test; NaN if untested.
        """
        squares, past = np.diff(rows, axis=0) ** 2, keep * self.table[:, STEPS]
        steps = past + (~np.isnan(squares)).sum(axis=0)
        total = past * self.table[:, USUAL] + np.nansum(squares, axis=0)
        self.table[:, USUAL], self.table[:, STEPS] = total / np.maximum(steps, 1), steps
        usual = np.sqrt(np.maximum(self.table[:, USUAL], TINY))
        shares = np.minimum(np.nan_to_num(errors) / usual, 1.0)
        self.table[:, SHARE] = 0.0 if _is_unordered(rows) else shares

    def rescale(self, change: Rescaling) -> None:
        """Carry what is learnt over to new units."""
        self.table[:, [USUAL, RECENT]] *= change.ratio[:, None] ** 2
        self.table[:, LAST] = change.applied(self.table[:, LAST])


def _is_unordered(rows: Floats) -> bool:
    """Whether the rows vary, and yet none says anything of the next, in its values or their sizes.

    The last few steps are then large or small by chance, and say nothing of the next gap.
    """
    offsets = _centred(rows)
    series = np.nan_to_num(np.hstack([offsets, _centred(abs(offsets))]))
    products, squares = (series[1:] * series[:-1]).sum(axis=0), (series * series).sum(axis=0)
    varying = squares > _LEAST_VARIATION
    correlated = products * np.sqrt(len(rows)) > _CHANCE_CORRELATION * squares
    return bool(varying.any() and not correlated[varying].any())


def _centred(rows: Floats) -> Floats:
    known = np.maximum((~np.isnan(rows)).sum(axis=0), 1)
    return np.asarray(rows - np.nansum(rows, axis=0) / known)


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
