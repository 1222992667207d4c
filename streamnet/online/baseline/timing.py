"""A source's clock: its usual spacing, and what to make of a time that is out of line."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import DAY, MINUTE, State, rate_for, structure

RECORD_SECONDS = MINUTE  # Without times, a record counts as this long.
_LONGEST_STEP = 10.0  # In spacings. A longer step is a pause or a wrong clock; the next one tells.
_HARMLESS_STEP = 15 * MINUTE  # Too short to put a record in the wrong part of the day.
_STRAYS_AHEAD, _STRAYS_BEHIND = 2, 4  # So many rising times that are out of line reset the clock.
_SPACING_MEMORY = 64.0  # Steps.
_WIDEST_STEP = 3.0  # In spacings: one long step must not stretch the usual spacing.

TIMING = structure(
    timed="?",  # Whether any record has had a time.
    present="f8",  # The latest time that was in line, in Unix seconds.
    zone="f8",  # The local clocks' lead over UTC then.
    age="f8",  # Seconds of records so far. It never falls, and pauses do not count.
    spacing="f8",
    steps="f8",
    stray="f8",  # The latest time that was out of line.
    strays="i4",  # How many rising ones have come in a row.
)

MOMENT = structure(  # What the clock makes of one record.
    time="f8",  # Unix seconds; NaN for a source without times.
    local="f8",  # Its place in the rhythms: local seconds, or the age without times.
    present="f8",  # The same for the source's present, which differs if the time is out of line.
    age="f8",
    step="f8",  # Seconds since the record before; 0 unless it is in line.
    spacing="f8",
    timed="?",
    in_line="?",
    resumed="?",  # The clock was reset at this record, so differences across it mean nothing.
)


@inline_kernel
def advance(timing: State, time: float, zone: float, moment: State) -> None:
    """Take a record's time, which may be NaN, and describe it in `moment`."""
    before = timing.age
    moment.in_line, moment.resumed = True, False
    if np.isnan(time):
        _advance_without_time(timing, moment)
        time, zone = timing.present, timing.zone
    elif _is_in_line(timing, time):
        _step_to(timing, time, zone)
    elif not timing.timed or _confirms_reset(timing, time):
        _reset(timing, time, zone)
        moment.resumed = True
    else:
        moment.in_line = False
    moment.timed, moment.age, moment.step = timing.timed, timing.age, timing.age - before
    moment.spacing = timing.spacing if timing.timed else RECORD_SECONDS
    if not timing.timed:
        moment.time, moment.local, moment.present = np.nan, timing.age, timing.age
        return
    moment.local, moment.present = time + zone, timing.present + timing.zone
    if not moment.in_line:
        moment.present += timing.spacing
    moment.time = time if abs(time - timing.present) < DAY * 366 else timing.present


@inline_kernel
def _advance_without_time(timing: State, moment: State) -> None:
    """A few unreadable times are out of line. If they go on, the usual spacing is assumed."""
    if not timing.timed:
        timing.age += RECORD_SECONDS
    elif timing.strays < _STRAYS_BEHIND:
        timing.strays, timing.stray, moment.in_line = timing.strays + 1, np.inf, False
    else:
        timing.present += timing.spacing
        timing.age += timing.spacing


@inline_kernel
def _is_in_line(timing: State, time: float) -> bool:
    longest = max(_LONGEST_STEP * timing.spacing, _HARMLESS_STEP) if timing.steps else 32 * DAY
    return bool(timing.timed and 0 <= time - timing.present <= longest)


@inline_kernel
def _step_to(timing: State, time: float, zone: float) -> None:
    step = time - timing.present
    timing.present, timing.zone, timing.strays = time, zone, 0
    timing.age += step
    if step > 0:
        _learn_spacing(timing, step)


@inline_kernel
def _learn_spacing(timing: State, step: float) -> None:
    if timing.steps:
        step = min(step, _WIDEST_STEP * timing.spacing)
    timing.steps += 1
    timing.spacing += rate_for(timing.steps, _SPACING_MEMORY) * (step - timing.spacing)


@inline_kernel
def _confirms_reset(timing: State, time: float) -> bool:
    ahead = time > timing.present
    follows = (
        timing.strays > 0 and time >= timing.stray and ahead == (timing.stray > timing.present)
    )
    timing.strays, timing.stray = timing.strays + 1 if follows else 1, time
    return bool(timing.strays >= (_STRAYS_AHEAD if ahead else _STRAYS_BEHIND))


@inline_kernel
def _reset(timing: State, time: float, zone: float) -> None:
    if timing.timed and time > timing.present:
        _learn_spacing(timing, time - timing.present)  # The source may just have slowed down.
    timing.timed, timing.present, timing.zone, timing.strays = True, time, zone, 0
    timing.age += timing.spacing
