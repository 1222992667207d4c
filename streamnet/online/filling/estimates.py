"""Writing each gap's value and interval into the answers, in the user's units."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel
from streamnet.online.answers import Answers
from streamnet.online.filling.autoregression import Past
from streamnet.online.filling.blend import LAST_VALUE, MAPS, MIXTURE, combine, kind_of
from streamnet.online.filling.filler import BOUND, Filler
from streamnet.online.filling.history import (
    AGE,
    COUNT,
    LAST,
    MEAN,
    NORMAL_90,
    SPREAD,
    bounded,
    note_moments,
    note_value,
)


def fill_gaps(
    history: Floats, filler: Filler | None, rows: Floats, answers: Answers, advance: bool
) -> bool:
    """Estimate every gap, from `answers.reconstruction` too, and say whether an expert was needed.

    With `advance` the rows become the recent past; without, each is taken as the next to come.
    """
    tables = rows, answers.reconstruction, answers.estimate, answers.low, answers.high
    if advance:
        return _fill(history, filler, filler.past if filler else None, *tables)
    for i in np.flatnonzero(np.isnan(rows).any(axis=1)):
        past = filler.past.copied() if filler else None
        _fill(history.copy(), filler, past, *(table[i : i + 1] for table in tables))
    return False


def predict_feature(filler: Filler, rows: Floats, feature: int, answers: Answers) -> None:
    """Estimate a feature where it is known, from the other features alone."""
    value, reach = filler.soft_sensor(rows, feature)
    known = ~np.isnan(rows[:, feature])
    np.copyto(answers.estimate[:, feature], value, where=known)
    np.copyto(answers.low[:, feature], value - reach, where=known)
    np.copyto(answers.high[:, feature], value + reach, where=known)


def _fill(history: Floats, filler: Filler | None, past: Past | None, *tables: Floats) -> bool:
    rows, rebuilt, value, low, high = tables
    if filler is None or past is None:
        opinions = weights = np.empty((0, 0, 0))
        center = scale = np.empty(0)
        widths = np.empty((0, 0))
    else:
        opinions, (center, scale) = filler.opinions(rows, past), filler.frame
        weights, widths = filler.blend.weights, filler.blend.widths
    return _write_estimates(
        history, rows, rebuilt, opinions, center, scale, weights, widths, value, low, high
    )


@inline_kernel
def _blended(
    facts: Floats, rebuilt: float, cell: Floats, center: float, scale: float, weights: Floats
) -> tuple[float, float]:
    """Add the last value and the maps to a cell's opinions, and blend them in the user's units."""
    cell[LAST_VALUE] = min(max((facts[LAST] - center) / scale, -BOUND), BOUND)
    mapped = (rebuilt - center) / scale
    cell[MAPS] = mapped if abs(mapped) < BOUND else cell[MIXTURE]
    mean, deviation = combine(cell, weights)
    return center + scale * mean, scale * deviation


@inline_kernel
def _plain(facts: Floats, rebuilt: float, constant: bool) -> tuple[float, float]:
    """For a feature that the experts do not know: the last value, the maps' or the mean."""
    value = facts[LAST] if constant else facts[MEAN] if np.isnan(rebuilt) else rebuilt
    return value, NORMAL_90 * facts[SPREAD] * (1 + 2 / max(facts[COUNT], 1))


@kernel
def _write_estimates(
    history: Floats,
    rows: Floats,
    rebuilt: Floats,
    opinions: Floats,
    center: Floats,
    scale: Floats,
    weights: Floats,
    widths: Floats,
    value: Floats,
    low: Floats,
    high: Floats,
) -> bool:
    needed, cell = False, np.empty(6)
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            facts, spread = history[f], scale[f] if f < len(scale) else np.nan
            if np.isnan(rows[i, f]) and not np.isnan(facts[LAST]):
                if spread > 0:
                    for k in range(len(cell)):
                        cell[k] = opinions[k, i, f]
                    kind, needed = kind_of(facts[AGE]), True
                    mean, reach = _blended(
                        facts, rebuilt[i, f], cell, center[f], spread, weights[kind, f]
                    )
                    reach *= widths[kind, f]
                else:
                    mean, reach = _plain(facts, rebuilt[i, f], spread == 0)
                value[i, f] = mean = bounded(facts, mean)
                low[i, f], high[i, f] = bounded(facts, mean - reach), bounded(facts, mean + reach)
            elif not np.isnan(rows[i, f]) and not spread > 0:
                note_moments(facts, rows[i, f])
            note_value(facts, rows[i, f])
    return needed
