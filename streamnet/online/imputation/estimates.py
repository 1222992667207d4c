"""Writing each gap's value and interval into the answers, in the user's units."""

from collections.abc import Callable

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.batch import Batch
from streamnet.online.imputation.blend import LEAST_WIDTH, MIXTURE, Blend, Mix, combine, kind_of
from streamnet.online.imputation.history import (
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
from streamnet.online.imputation.imputer import Imputer
from streamnet.online.scaling.units import Scaling

_FEW_VALUES = 2  # An interval from only so many values is twice as wide.
_NO_OPINIONS = np.empty((0, 0, 0)), np.empty(0)
_NO_SCALING, _NO_MIX = Scaling(np.empty(0), np.empty(0)), Blend.blank(0).mix


def fill_gaps(history: Floats, imputer: Imputer | None, batch: Batch) -> bool:
    """Estimate every gap of the stream's next rows, and say whether the experts were needed."""
    return _fill(history, imputer, batch, advance=True)


def noting_steps(
    history: Floats, imputer: Imputer, batch: Batch
) -> tuple[Callable[[], bool], list[Step]]:
    """A test for gaps in the stream's next rows, and what `fill_gaps` does if there are none."""
    arguments = history, batch, _NO_OPINIONS, imputer.scaling, imputer.blend.mix
    steps = [*imputer.observing_steps(batch.rows), bound(_write_estimates, *arguments)]
    return bound(_has_gaps, batch.rows), steps


def peek_gaps(history: Floats, imputer: Imputer | None, batch: Batch) -> None:
    """Estimate every gap as if its row came next, and change nothing."""
    if not _has_gaps(batch.rows):
        return
    for i in np.flatnonzero(np.isnan(batch.rows).any(axis=1)).tolist():
        _fill(history.copy(), imputer, batch.part(i, i + 1), advance=False)


def _fill(history: Floats, imputer: Imputer | None, batch: Batch, advance: bool) -> bool:
    rows, answers = batch.rows, batch.answers
    if imputer is None:
        return _write_estimates(history, batch, _NO_OPINIONS, _NO_SCALING, _NO_MIX)
    opinions = imputer.opinions(rows, answers.reconstruction, history[:, LAST], advance)
    with_room = _NO_OPINIONS if opinions is None else (opinions, np.empty(len(opinions)))
    return _write_estimates(history, batch, with_room, imputer.scaling, imputer.blend.mix)


@direct
@lean_kernel
def _has_gaps(rows: Floats) -> bool:
    gaps = False
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            gaps |= np.isnan(rows[i, f])
    return gaps


@inline_kernel
def _plain(facts: Floats, rebuilt: float, constant: bool) -> tuple[float, float]:
    """For a feature that the experts do not know: the last value, the maps' or the mean."""
    value = facts[LAST] if constant else facts[MEAN] if np.isnan(rebuilt) else rebuilt
    return value, NORMAL_90 * facts[SPREAD] * (1 + _FEW_VALUES / max(facts[COUNT], 1))


@direct
@lean_kernel
def _write_estimates(
    history: Floats, batch: Batch, with_room: tuple[Floats, Floats], scaling: Scaling, mix: Mix
) -> bool:
    """`with_room` holds the experts' opinions, and room for those of one cell."""
    (rows, answers), (opinions, cell), (center, scale) = batch, with_room, scaling
    value, low, high = answers.estimate, answers.low, answers.high
    needed, rebuilt = False, answers.reconstruction
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            facts, spread = history[f], scale[f] if f < len(scale) else np.nan
            if np.isnan(rows[i, f]) and not np.isnan(facts[LAST]):
                if spread > 0:
                    for k in range(len(cell)):
                        cell[k] = opinions[MIXTURE if np.isnan(opinions[k, i, f]) else k, i, f]
                    kind, needed = kind_of(facts[AGE]), True
                    mean, deviation = combine(cell, mix.weights[kind, f], mix.uses_order)
                    mean = center[f] + spread * mean
                    reach = spread * max(deviation * mix.widths[kind, f], cell[LEAST_WIDTH])
                else:
                    mean, reach = _plain(facts, rebuilt[i, f], spread == 0)
                value[i, f] = mean = bounded(facts, mean)
                low[i, f], high[i, f] = bounded(facts, mean - reach), bounded(facts, mean + reach)
            elif not np.isnan(rows[i, f]) and not spread > 0:
                note_moments(facts, rows[i, f])
            note_value(facts, rows[i, f])
    return needed
