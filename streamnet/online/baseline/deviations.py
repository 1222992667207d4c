"""One value's way through its baseline: total to rate, less its rhythms, in its own units."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.baseline import counters
from streamnet.online.baseline.cycles import CYCLE, CYCLE_BINS, learn_cycle, read_cycle
from streamnet.online.baseline.rhythms import (
    RHYTHM,
    RINGS,
    Phase,
    add_value,
    blended,
    has_gained,
    job_at,
    leeway_at,
    move_on,
    phase_of,
    read_rings,
)
from streamnet.online.baseline.ring import MOST_UNITS
from streamnet.online.baseline.ring_solving import solve_if_due
from streamnet.online.baseline.running import DAY, State, between, structure
from streamnet.online.baseline.scales import SCALE, learn_scale, unit_of, unwrapped_angle

BASELINE = structure(total=counters.TOTAL, rhythm=RHYTHM, cycle=CYCLE, scale=SCALE)
DICTIONARIES = structure(rings=RINGS, buffer=CYCLE_BINS)  # Apart, as they are large and cold.

_FROZEN_VALUES = 256  # A frozen model still learns the scale of a new source from so many.

NEVER_HAD, GAP, NO_RATE, KNOWN = range(4)  # NO_RATE: a counter's first value, or its restart.

# What the baseline makes of one feature of one record. In the user's units,
#     value = base + span * (seasonal + deviation),
# where base and span are 0 and 1 for a gauge, and the last total and the time since for a counter.
CELL = structure(
    slot="i4",  # The row of its series.
    state="i1",
    is_counter="?",
    is_angle="?",
    restarted="?",  # It has just turned out to be a counter, or not to be one.
    has_rhythm="?",
    has_moved="?",  # It has just gone back to its former level.
    rhythm_gained="?",  # A ring has just come to take out much of it, for the first time.
    base="f8",
    span="f8",
    value="f8",  # As it came.
    reading="f8",  # What is judged: a gauge's value, or a counter's rate.
    seasonal="f8",
    rhythm_step="f8",  # The part of it that comes from a change in the rings' weights.
    seasonal_ahead="f8",  # `seasonal` at the time of the forecast.
    deviation="f8",  # NaN unless the state is KNOWN. It still includes the feature's level.
    anchor="f8",  # The deviations' mean over the last few days.
    swing="f8",  # From the top of the daily rhythm to its bottom, at most.
    leeway="f8",  # How many times the usual deviation is normal just now.
    center="f8",
    unit="f8",
    by_partner="f8",  # The deviation that its partner implies, if they disagree; otherwise NaN.
    map_share="f8",  # On the map's anomalies: its share of the blame, and its expected value there.
    map_expected="f8",
    share="f8",  # The same from time and the map together, and as a deviation.
    expected="f8",
)


@inline_kernel
def read_value(
    baseline: State, value: float, role: int, moment: State, learn: bool, cell: State
) -> float:
    """The number to judge: a gauge's value, or a counter's rate. NaN if there is none."""
    total = baseline.total
    cell.is_angle, cell.base, cell.span = role == counters.ANGLE, 0.0, 1.0
    if counters.is_plain_gauge(total, role):
        total.has_base = cell.restarted = cell.is_counter = False
        cell.state = GAP if np.isnan(value) else KNOWN
        return value
    total.has_base &= not moment.resumed
    base, span, rate = total.last, counters.span_of(total, moment), np.nan
    if not np.isnan(value) and (moment.in_line or not total.values):
        rate = counters.read_total(total, value, moment)
    may_change = learn or role != counters.UNDECLARED
    is_counter = counters.is_counter(total, role) if may_change else total.is_counter
    cell.restarted = is_counter != total.is_counter
    cell.is_counter = total.is_counter = is_counter
    cell.state = KNOWN if not np.isnan(value) else GAP if total.values else NEVER_HAD
    if not is_counter:
        return value
    cell.base, cell.span = base, span
    if cell.state == KNOWN and np.isnan(rate):
        cell.state, cell.base, cell.span = NO_RATE, value, 0.0
    return rate


@inline_kernel
def deviate(
    baseline: State, large: State, moment: State, phase: Phase, learn: bool, cell: State
) -> None:
    """Take the rhythms out of the cell's reading, which may be NaN, and then learn it."""
    value = cell.reading
    rhythm, rings, scale = baseline.rhythm, large.rings, baseline.scale
    if cell.is_angle and not np.isnan(value):
        value = unwrapped_angle(scale, value, learn)
    learn_rhythms = learn and moment.in_line and not cell.is_angle
    day_weight, week_weight = rhythm.day_weight, rhythm.week_weight
    if learn_rhythms and moment.timed and rhythm.values:
        move_on(rhythm, rings, phase, moment.spacing)
        if not abs(moment.local - rhythm.solved_at) < DAY:
            solve_if_due(rhythm, rings, moment.local)
    day, week = read_rings(rhythm, rings, phase)
    longer = blended(rhythm, day, week)
    cell.rhythm_step = longer - (day_weight * day + week_weight * week)
    cell.rhythm_gained = has_gained(rhythm)
    longer += job_at(rhythm, rings, phase.slot, day)
    short = read_cycle(
        baseline.cycle, large.buffer, moment.local, moment.spacing, value - longer - rhythm.origin
    )
    cell.leeway = leeway_at(rhythm, rings, phase.slot)
    _describe(baseline, large, value, longer + short, moment, cell)
    if np.isnan(value):
        return
    if learn or scale.values < _FROZEN_VALUES:
        learn_scale(scale, cell.deviation)
    if learn_rhythms:
        if not rhythm.values:
            move_on(rhythm, rings, phase, moment.spacing)
        add_value(rhythm, rings, value - short, day, week)
        learn_cycle(baseline.cycle, large.buffer, moment, value - longer - rhythm.origin)


@inner_kernel
def seasonal_at(baseline: State, large: State, time: float, spacing: float) -> float:
    """What all the rhythms add at a local time."""
    phase = phase_of(time, spacing)
    day, week = read_rings(baseline.rhythm, large.rings, phase)
    short = read_cycle(baseline.cycle, large.buffer, time, spacing, np.nan)
    return (
        blended(baseline.rhythm, day, week)
        + job_at(baseline.rhythm, large.rings, phase.slot, day)
        + short
    )


@inline_kernel
def _describe(
    baseline: State, large: State, value: float, seasonal: float, moment: State, cell: State
) -> None:
    rhythm, scale = baseline.rhythm, baseline.scale
    if not moment.in_line:
        # Either the time is right or the clock is wrong; the value may suit either.
        present = seasonal_at(baseline, large, moment.present, moment.spacing)
        if not np.isnan(value):
            seasonal = between(value - scale.center, seasonal, present)
    cell.seasonal, cell.deviation = seasonal, value - seasonal
    cell.has_rhythm, cell.swing = (
        seasonal != 0,
        2 * MOST_UNITS * rhythm.day_unit * rhythm.day_weight,
    )
    cell.anchor = rhythm.anchor if rhythm.values else scale.center
    cell.center, cell.unit = scale.center, unit_of(scale)
