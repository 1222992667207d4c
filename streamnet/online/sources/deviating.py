"""The first pass over a batch: each record through its source's clock and baselines."""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.online.baseline.deviations import (
    NEVER_HAD,
    NO_RATE,
    deviate,
    read_value,
    seasonal_at,
)
from streamnet.online.baseline.rhythms import phase_of
from streamnet.online.baseline.running import State
from streamnet.online.baseline.scales import standardised
from streamnet.online.baseline.timing import advance
from streamnet.online.sources.layout import Records, Settings, Tables, learns


@direct
@lean_kernel
def deviate_records(
    tables: Tables, settings: Settings, records: Records, given: tuple[Floats, Ints], mapped: Floats
) -> None:
    """Write the moments and cells, and the rows for the map.

    `given` holds the clocks and roles of an `Input`. A lone source's rows stay in the user's
    units. A fleet's are in each source's own, so that one map suits all.
    """
    (clocks, roles), series, dictionaries = given, tables.series, tables.dictionaries
    for i in range(len(mapped)):
        moment, learn = records.moments[i], learns(settings, records, i)
        advance(tables.sources[records.places[i]].timing, clocks[0, i], clocks[1, i], moment)
        phase = phase_of(moment.local, moment.spacing)
        for f in range(len(roles)):
            slot, cell = tables.slots[records.places[i], f], records.cells[i, f]
            value, mapped[i, f] = records.rows[i, f], np.nan
            cell.slot, cell.value = slot, value
            baseline, large = series[slot].baseline, dictionaries[slot]
            if np.isnan(value) and not baseline.total.values:
                _describe_absence(cell)
                continue
            cell.reading = read_value(baseline, value, roles[f], moment, learn, cell)
            if cell.restarted:  # What was learnt of totals says nothing of rates.
                _restart(baseline, series[0].baseline)
                dictionaries[slot] = dictionaries[0]
            known = baseline.scale.values
            deviate(baseline, large, moment, phase, learn, cell)
            if settings.forecast:
                ahead = moment.local + settings.forecast
                cell.seasonal_ahead = seasonal_at(baseline, large, ahead, moment.spacing)
            mapped[i, f] = _for_the_map(baseline, cell, known, settings.is_fleet)


@inline_kernel
def _describe_absence(cell: State) -> None:
    cell.state, cell.is_counter, cell.is_angle, cell.restarted = NEVER_HAD, False, False, False
    cell.base, cell.span, cell.seasonal, cell.center, cell.unit = 0.0, 1.0, 0.0, 0.0, 1.0


@inline_kernel
def _restart(baseline: State, blank: State) -> None:
    baseline.rhythm, baseline.cycle, baseline.scale = blank.rhythm, blank.cycle, blank.scale


@inline_kernel
def _for_the_map(baseline: State, cell: State, known: float, is_fleet: bool) -> float:
    """`known` counts the values that the cell's centre and unit were learnt from."""
    deviation = cell.deviation
    if cell.state == NO_RATE and known:  # The total is known, so the record must not look empty.
        deviation = baseline.total.rate - cell.seasonal
    if is_fleet:
        return standardised(deviation, cell.center, cell.unit, known)
    cell.center, cell.unit = 0.0, 1.0
    return float(deviation)
