"""A feature's daily and weekly rhythm: reading the two rings, and learning each visit to a taxon.

    value = anchor + day ring + week ring + what is left

The week ring is the day ring's error map. Both are solved once a day (`ring_solving`), so a fault
cannot teach the ring that it is judged against.
"""

from typing import NamedTuple

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.ring import LARGEST_MEAN, interpolated, place_between, taxon_at
from streamnet.online.baseline.running import (
    DAY,
    HOUR,
    MINUTE,
    TINY,
    State,
    clipped,
    rate_for,
    structure,
)

SLOT, DAY_NODES, WEEK_NODES = 5 * MINUTE, 288, 168
DAY_MEMORY, WEEK_MEMORY = 5, 3  # Visits that a taxon remembers.
_CLIP = 4.0  # In mean errors: the most that one visit can move a taxon's target.
_SAME_HEIGHT = 0.4  # A visit within this share of a taxon's height still agrees with it.
_HABIT = 3  # So many visits in a row that are off to one side replace what a taxon had learnt.
_WILD = 8.0  # In mean errors: the most that one visit adds to the rings' record.
_ERROR_DAYS, _WEEK_ERROR_DAYS = 3.0, 7.0  # The memory of that record,
_LEAST_MEMORY = 100.0  # and its least in visits.
_FEWEST_TRIALS = 6  # Visits on which a ring must have been tried before it is used.
_FIRST_TRIALS = 20  # These count in full, however far off.
_PROOF = 0.8  # After n trials, a ring's error must be this much over √n below the simpler model's.
_MUCH = 0.2  # A ring matters much if it leaves only this share of the error.
_WEEKLY = 0.5  # Where the week ring leaves only this share of the day's error,
_FAULT = 12.0  # a visit so many mean errors from both rings is taken for a fault.
_LIVELY = 2.0  # A job that varies this many times as much as other taxons is given more room,
_MOST_LEEWAY = 100.0  # up to this many times as much.
_SPREAD_STEPS = 256.0  # A spread is kept as a 16-bit logarithm, with so many steps to a doubling.

# A taxon's flags hold its visits, its streak of visits that were off to one side, and whether its
# node is sharp, as for a nightly job, and so not to be smoothed; and whether it belongs to a long
# job, which may vary in size and in length.
VISITS, STREAK, ABOVE, SHARP, LONG_JOB = 0b111, 0b11000, 0b100000, 0b1000000, 0b10000000
_STREAK_STEP = 0b1000

RINGS = structure(
    day_means=("f4", DAY_NODES),  # All means are measured from `origin`.
    day_nodes=("i2", DAY_NODES),
    day_spreads=("u2", DAY_NODES),
    day_flags=("u1", DAY_NODES),
    week_means=("f4", WEEK_NODES),
    week_nodes=("i2", WEEK_NODES),
    week_visits=("u1", WEEK_NODES),
)

RHYTHM = structure(
    values="f8",
    origin="f8",
    anchor="f8",  # The day ring's mean; until the first solve, the mean of the values.
    solved="?",
    solved_at="f8",
    day_unit="f8",
    week_unit="f8",
    lively_spread="i4",  # The coded spread from which a taxon is lively.
    day_weight="f8",
    week_weight="f8",
    gained="i1",  # A bit for each ring that has mattered much.
    # The mean absolute errors with no ring and with the day's; and, on the visits where both rings
    # had an opinion, with the day's and with both.
    flat_error="f4",
    day_error="f4",
    day_trials="f4",
    rival_error="f4",
    week_error="f4",
    week_trials="f4",
    # Sums over the visit to the present five minutes.
    slot="i4",
    slot_count="f4",
    slot_sum="f8",
    slot_spread="f4",
    slot_flat="f4",
    slot_day="f4",
    slot_week="f4",
    # The same for the present hour, and the hours' mean residuals since the last solve.
    hour="i4",
    hour_count="f4",
    hour_sum="f8",
    hour_residual="f4",
    hours="f4",
    hours_sum="f4",
    hours_least="f4",
    hours_most="f4",
)


class Phase(NamedTuple):
    """A local time on both rings: its taxons, and its places between two nodes."""

    slot: int
    hour: int
    in_day: tuple[int, float]
    in_week: tuple[int, float]


@inline_kernel
def phase_of(time: float, spacing: float) -> Phase:
    """The phase of a source's local time."""
    return Phase(
        taxon_at(time, SLOT, DAY_NODES),
        taxon_at(time, HOUR, WEEK_NODES),
        place_between(time, SLOT, DAY_NODES, spacing),
        place_between(time, HOUR, WEEK_NODES, spacing),
    )


@inline_kernel
def read_rings(rhythm: State, rings: State, phase: Phase) -> tuple[float, float]:
    """What the day ring and the week ring add to the anchor."""
    if not rhythm.solved:
        return 0.0, 0.0
    node, share = (phase.slot, 0.0) if _is_near(rings, phase.slot, SHARP) else phase.in_day
    day = rhythm.day_unit * interpolated(rings.day_nodes, node, share)
    if not rings.week_visits[phase.hour]:
        return day, 0.0
    node, share = phase.in_week
    return day, rhythm.week_unit * interpolated(rings.week_nodes, node, share)


@inline_kernel
def _is_near(rings: State, slot: int, flag: int) -> bool:
    flags = rings.day_flags
    return bool((flags[slot - 1] | flags[slot] | flags[slot + 1 - DAY_NODES]) & flag)


@inline_kernel
def blended(rhythm: State, day: float, week: float) -> float:
    """The rings together, each as far as it has proved itself."""
    return float(rhythm.day_weight * day + rhythm.week_weight * week)


@inline_kernel
def job_at(rhythm: State, rings: State, slot: int, day: float) -> float:
    """What `blended` leaves out of a job, which counts in full however short it is."""
    is_job = rhythm.solved and rings.day_flags[slot] & SHARP
    return float((1 - rhythm.day_weight) * day) if is_job else 0.0


@inline_kernel
def has_gained(rhythm: State) -> bool:
    """Whether a ring has just come to matter much, for the first time."""
    day = rhythm.day_weight > 0 and rhythm.day_error < _MUCH * rhythm.flat_error
    week = rhythm.week_weight > 0 and rhythm.week_error < _MUCH * rhythm.rival_error
    gained = int(day) + 2 * int(week)
    is_new = gained & ~rhythm.gained != 0
    rhythm.gained |= gained
    return bool(is_new)


@inline_kernel
def leeway_at(rhythm: State, rings: State, slot: int) -> float:
    """How many times the usual deviation is normal here. A job varies in size and in timing."""
    if not rhythm.lively_spread or not _is_near(rings, slot, LONG_JOB):
        return 1.0
    spreads = rings.day_spreads
    excess = int(max(spreads[slot - 1], spreads[slot])) - rhythm.lively_spread
    return min(float(2.0 ** (max(excess, 0) / _SPREAD_STEPS)), _MOST_LEEWAY)


@inline_kernel
def spread_of(code: int) -> float:
    """A taxon's spread, from its 16 bits."""
    return float(2.0 ** (code / _SPREAD_STEPS - 128)) if code else 0.0


@inline_kernel
def code_of(spread: float) -> int:
    """A spread in 16 bits."""
    return int(min(max((np.log2(spread + TINY) + 128) * _SPREAD_STEPS + 0.5, 0.0), 65_535.0))


@inline_kernel
def set_lively_spread(rhythm: State, usual_spread: float) -> None:
    """Say from which spread a taxon gets more room."""
    rhythm.lively_spread = code_of(_LIVELY * usual_spread)


@inline_kernel
def move_on(rhythm: State, rings: State, phase: Phase, spacing: float) -> None:
    """Learn the visits that have ended by this phase."""
    slot, hour = phase.slot, phase.hour
    ended = slot != rhythm.slot or hour != rhythm.hour
    if ended and rhythm.slot_count:
        if rhythm.solved:
            _score_rings(rhythm, rings.week_visits[rhythm.hour] > 0, max(spacing, SLOT) / DAY)
        _learn_slot(rhythm, rings)
    if hour != rhythm.hour and rhythm.hour_count:
        _learn_hour(rhythm, rings)
    rhythm.slot, rhythm.hour = slot, hour


@inline_kernel
def add_value(rhythm: State, rings: State, value: float, day: float, week: float) -> None:
    """Add a value to the present visits, given what the rings said of it."""
    if not rhythm.values:
        rhythm.origin = rhythm.anchor = value
        rhythm.solved_at = np.nan
    rhythm.values += 1
    offset = clipped(value - rhythm.origin, LARGEST_MEAN)
    residual = clipped(value - rhythm.anchor, LARGEST_MEAN / 1e6)
    rhythm.slot_count += 1
    rhythm.slot_sum += offset
    rhythm.slot_spread += min(abs(offset - rings.day_means[rhythm.slot]), LARGEST_MEAN / 1e6)
    rhythm.slot_flat += abs(residual)
    rhythm.slot_day += abs(residual - day)
    rhythm.slot_week += abs(residual - day - week)
    rhythm.hour_count += 1
    rhythm.hour_sum += offset
    rhythm.hour_residual += residual - day - rhythm.week_weight * week
    if not rhythm.solved:
        rhythm.anchor += (value - rhythm.anchor) / rhythm.values


@inline_kernel
def _score_rings(rhythm: State, has_week: bool, days: float) -> None:
    """Note how each model did on the visit that has ended, and weigh the rings anew."""
    worst = max(rhythm.flat_error, rhythm.day_error)
    cap = _WILD * worst if worst > 0 and rhythm.day_trials > _FIRST_TRIALS else np.inf
    flat, day = min(rhythm.slot_flat / rhythm.slot_count, cap), rhythm.slot_day / rhythm.slot_count
    if min(flat, day) > _CLIP * worst > 0 and rhythm.day_trials > _FIRST_TRIALS:
        # A fault or a new level, which says nothing of the rings. The noise may have grown, though.
        rhythm.flat_error *= 1 + days
        rhythm.day_error *= 1 + days
        return
    rhythm.day_trials += 1
    rate = rate_for(rhythm.day_trials, max(_ERROR_DAYS / days, _LEAST_MEMORY))
    rhythm.flat_error += rate * (flat - rhythm.flat_error)
    rhythm.day_error += rate * (min(day, cap) - rhythm.day_error)
    if has_week:
        week = rhythm.slot_week / rhythm.slot_count
        rhythm.week_trials += 1
        rate = rate_for(rhythm.week_trials, max(_WEEK_ERROR_DAYS / days, _LEAST_MEMORY))
        rhythm.rival_error += rate * (min(day, cap) - rhythm.rival_error)
        rhythm.week_error += rate * (min(week, cap) - rhythm.week_error)
    _weigh_rings(rhythm)


@inline_kernel
def _weigh_rings(rhythm: State) -> None:
    if rhythm.day_trials < _FEWEST_TRIALS:
        return
    day, week = rhythm.day_error / (rhythm.flat_error + TINY), 1.0
    if rhythm.week_trials >= 2 * _FEWEST_TRIALS:
        week = (rhythm.week_error + TINY) / (rhythm.rival_error + TINY)
    bar, week_bar = _bar(rhythm.day_trials), _bar(rhythm.week_trials)
    rhythm.week_weight = _weight(week / week_bar) * _weight(day * week / bar)
    rhythm.day_weight = max(_weight(day / bar), rhythm.week_weight)


@inline_kernel
def _bar(trials: float) -> float:
    return float(1 - _PROOF / np.sqrt(min(max(trials, _FEWEST_TRIALS), 4 * _LEAST_MEMORY)))


@inline_kernel
def _weight(ratio: float) -> float:
    """0 for a ring that hardly lowers the error, rising to 1 with the ratio's eighth power."""
    power = min(ratio, 1.0) ** 2
    power = power * power
    return 1.0 - power * power


@inline_kernel
def _learn_slot(rhythm: State, rings: State) -> None:
    """The paper's dictionary update, with a visit's mean as the point."""
    k = rhythm.slot
    flags, mean = rings.day_flags[k], rings.day_means[k]
    visits, error = flags & VISITS, rhythm.slot_sum / rhythm.slot_count - mean
    if visits:
        spread = spread_of(rings.day_spreads[k])
        limit = _later_limit(rhythm, spread) if visits > 1 else _second_limit(rhythm, mean, error)
        seen = min(rhythm.slot_spread / rhythm.slot_count, limit)
        rings.day_spreads[k] = code_of(spread + (seen - spread) / visits)
        height = abs(mean + rhythm.origin - rhythm.anchor)
        is_off = abs(error) > max(_CLIP * rhythm.day_error, _SAME_HEIGHT * height)
        flags = _with_streak(flags, is_off, error > 0)
        if flags & STREAK == _HABIT * _STREAK_STEP:
            mean, error, flags = mean + error, 0.0, flags & ~STREAK
        error = clipped(error, limit)
    rings.day_means[k] = mean + error / min(visits + 1, DAY_MEMORY)
    rings.day_flags[k] = flags + (visits < VISITS)
    rhythm.slot_count = rhythm.slot_sum = rhythm.slot_spread = 0.0
    rhythm.slot_flat = rhythm.slot_day = rhythm.slot_week = 0.0


@inline_kernel
def _later_limit(rhythm: State, spread: float) -> float:
    """A taxon's spread includes the week's rhythm, so a fault within it would echo the next day."""
    is_weekly = rhythm.week_weight > 0 and rhythm.week_error < _WEEKLY * rhythm.rival_error
    if is_weekly and rhythm.slot_week > _FAULT * rhythm.week_error * rhythm.slot_count:
        return float(_CLIP * rhythm.week_error)
    return float(_CLIP * max(rhythm.day_error, spread))


@inline_kernel
def _second_limit(rhythm: State, mean: float, error: float) -> float:
    """Either of two visits may be the fault. Believe in full the one that is nearer the anchor."""
    height = mean + rhythm.origin - rhythm.anchor
    if abs(height + error) < abs(height) or rhythm.day_trials <= _FIRST_TRIALS:
        return np.inf
    return float(abs(height) + _WILD * max(rhythm.flat_error, rhythm.day_error))


@inline_kernel
def _with_streak(flags: int, is_off: bool, is_above: bool) -> int:
    streak = flags & STREAK if is_above == bool(flags & ABOVE) else 0
    flags &= ~(STREAK | ABOVE)
    return flags | (streak + _STREAK_STEP) | (ABOVE * is_above) if is_off else flags


@inline_kernel
def _learn_hour(rhythm: State, rings: State) -> None:
    k = rhythm.hour
    error, visits = rhythm.hour_sum / rhythm.hour_count - rings.week_means[k], rings.week_visits[k]
    if visits > 1:
        error = clipped(error, _CLIP * max(rhythm.week_error, rhythm.day_error))
    rings.week_visits[k] = min(visits + 1, WEEK_MEMORY)
    rings.week_means[k] += error / rings.week_visits[k]
    residual = rhythm.hour_residual / rhythm.hour_count
    rhythm.hours_least = min(rhythm.hours_least, residual) if rhythm.hours else residual
    rhythm.hours_most = max(rhythm.hours_most, residual) if rhythm.hours else residual
    rhythm.hours += 1
    rhythm.hours_sum += residual
    rhythm.hour_count = rhythm.hour_sum = rhythm.hour_residual = 0.0
