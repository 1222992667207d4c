"""Writing each gap's value and interval into the answers, in the user's units."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.answers import Answers
from streamnet.online.filling import blend
from streamnet.online.filling.autoregression import Past
from streamnet.online.filling.blend import combine, kind_of
from streamnet.online.filling.filler import Filler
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
        return _fill(history, filler, filler and filler.past, *tables)
    for i in np.flatnonzero(np.isnan(rows).any(axis=1)):
        past = filler and filler.past.copied()
        _fill(history.copy(), filler, past, *(table[i : i + 1] for table in tables))
    return False


def predict_feature(filler: Filler, rows: Floats, feature: int, answers: Answers) -> None:
    """Estimate a feature where it is known, from the other features alone."""
    if feature >= len(filler.frame.scale):
        return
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
        history,
        rows,
        rebuilt,
        opinions,
        center,
        scale,
        weights,
        widths,
        value,
        low,
        high,
        np.empty(6),
    )


@inline_kernel
def _plain_estimate(facts: Floats, rebuilt: float) -> tuple[float, float]:
    """For a feature that the experts do not know: the maps' value or the mean, with its spread."""
    reach = NORMAL_90 * facts[SPREAD] * (1 + 2 / facts[COUNT])
    return (facts[MEAN] if np.isnan(rebuilt) else rebuilt), reach


@lean_kernel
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
    cell: Floats,
) -> bool:
    needed = False
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            facts, expert = history[f], f < len(scale) and scale[f] > 0
            if not np.isnan(rows[i, f]):
                if not expert:
                    note_moments(facts, rows[i, f])
            elif not np.isnan(facts[LAST]):
                if expert:
                    for k in range(len(cell)):
                        cell[k] = opinions[k, i, f]
                    cell[blend.LAST_VALUE] = min(
                        max((facts[LAST] - center[f]) / scale[f], -30.0), 30.0
                    )
                    mapped = (rebuilt[i, f] - center[f]) / scale[f]
                    cell[blend.MAPS] = mapped if abs(mapped) < 30 else cell[blend.MIXTURE]
                    kind, needed = kind_of(facts[AGE]), True
                    mean, deviation = combine(cell, weights[kind, f])
                    mean, reach = (
                        center[f] + scale[f] * mean,
                        scale[f] * widths[kind, f] * deviation,
                    )
                elif f < len(scale) and scale[f] == 0:
                    mean, reach = facts[LAST], NORMAL_90 * facts[SPREAD]
                else:
                    mean, reach = _plain_estimate(facts, rebuilt[i, f])
                value[i, f] = mean = bounded(facts, mean)
                low[i, f], high[i, f] = bounded(facts, mean - reach), bounded(facts, mean + reach)
            note_value(facts, rows[i, f])
    return needed
