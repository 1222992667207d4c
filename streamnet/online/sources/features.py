"""The judging of one record's features: what each adds to the evidence, and what each learns."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.alerts import envelope, extremes, runs
from streamnet.online.alerts.former import accept_level, follow_return
from streamnet.online.baseline import signals
from streamnet.online.baseline.deviations import GAP, KNOWN, NEVER_HAD
from streamnet.online.baseline.forecast import learn_forecast
from streamnet.online.baseline.running import State, structure
from streamnet.online.baseline.scales import FEWEST_VALUES

_DISPLACED = 5.0  # In mean deviations from the level.
_HELD = 3.0  # While an alert is open, a feature with a signal this strong learns nothing,
_LEARNT = 2.0  # after so many values: spikes are part of how a feature behaves.
INVOLVED = 45  # Values.
_FAINT = 2.0  # A weaker signal is no evidence by itself, whatever the sensitivity.
_RANGE_STRENGTH = 3.1  # The top of a rising rhythm leaves the range too, but is no surprise.
_RANGE_CAUTION = 15.0  # A range from n values must be left by 1 + this / n times as much.
_EXCESS_WEIGHT = 0.15  # An error counts this much more for each spread beyond the usual extremes.
_RESTING = 0.3  # Any move looks large in a feature that mostly rests, so it counts so much less,
_LARGE_ERROR = 3.0  # from this error on.
_MOST_ODDNESS = 1e200  # Logarithms are slow, so they are taken of products.

# What a record's features come to.
SUMMARY = structure(
    known="i8",  # Features with a value,
    judged="i8",  # those of them that have a baseline,
    ordered="i8",  # and those for which order matters.
    stuck="i8",
    missing="i8",
    error="f8",
    oddness="f8",  # A factor whose logarithm is still to be added to the error.
    peak_evidence="f8",
    range_evidence="f8",
    pair_evidence="f8",
    size="f8",  # The largest lasting signal.
    jump="f8",
    displaced="?",
    past_swing="?",  # Some feature is farther off than its whole daily rhythm could explain.
    in_job="?",  # Some feature has more room just now, which the map cannot know.
    moved="?",  # Some feature's normal has just been moved, which the map cannot know.
    status="i8",  # The record's answer: first the map's, then the final one.
    score="f8",
    anomaly="?",
    learn="?",  # Whether the model is not frozen yet.
    watched="i8",  # The features of all sources, which the margins were worked out for.
    width="i8",
    margin="f8",
    peak_margin="f8",
    range_margin="f8",
)


@inline_kernel
def clear(summary: State) -> None:
    """Begin a record."""
    summary.known = summary.judged = summary.ordered = summary.stuck = summary.missing = 0
    summary.error = summary.peak_evidence = summary.range_evidence = summary.pair_evidence = 0.0
    summary.size, summary.jump, summary.oddness = 0.0, 0.0, 1.0
    summary.displaced = summary.past_swing = summary.in_job = summary.moved = False


@inline_kernel
def measure_feature(watch: State, cell: State, moment: State, summary: State) -> None:
    """Count a feature's runs, and bring its signals up to date."""
    if cell.state == NEVER_HAD:
        return
    if moment.in_line:
        was_stuck = watch.repeats.state != runs.NORMAL
        _count_runs(watch, cell)
        # The map may have accepted an error code, which has now ended.
        summary.moved |= was_stuck and watch.in_alert and watch.repeats.state == runs.NORMAL
    summary.missing += watch.gaps.state == runs.TOO_LONG
    summary.stuck += watch.repeats.state == runs.TOO_LONG
    summary.known += cell.state != GAP
    summary.moved |= cell.restarted
    if cell.state == KNOWN:
        cell.deviation = signals.nearest_turn(watch.signals, cell)
        _measure_value(watch, cell, moment, summary)


@inline_kernel
def _count_runs(watch: State, cell: State) -> None:
    if cell.state != GAP and watch.gaps.records and (watch.gaps.longest or watch.gaps.length):
        runs.note_arrival(watch.cadence, watch.gaps.records, watch.gaps.length)
    runs.extend(watch.gaps, cell.state == GAP)
    if cell.state == KNOWN:
        runs.extend(
            watch.repeats, cell.reading == watch.extremes.last and watch.extremes.values > 0
        )


@inline_kernel
def _measure_value(watch: State, cell: State, moment: State, summary: State) -> None:
    own, value, cell.has_moved = watch.signals, cell.deviation, False
    if moment.resumed and own.values:
        own.fast = own.level + (own.fast - own.level) / 2
    if watch.former.known:
        cell.has_moved = follow_return(watch.former, own, value, cell.anchor, moment.age)
        summary.moved |= cell.has_moved
    if cell.rhythm_gained:
        signals.doubt_sizes(own)
    if cell.rhythm_step:
        summary.moved |= signals.follow_rhythm(own, value, cell.rhythm_step)
    signals.measure(own, value, cell, watch.held, summary.learn)


@inline_kernel
def add_evidence(watch: State, cell: State, summary: State) -> None:
    """Add a measured feature to the summary."""
    own, value = watch.signals, cell.deviation
    if cell.state != KNOWN or own.values < FEWEST_VALUES:
        return
    summary.judged += 1
    summary.in_job |= cell.leeway > 1
    summary.ordered += cell.has_rhythm or signals.is_ordered(own)
    if watch.repeats.state != runs.NORMAL and not watch.in_alert:
        own.oddness = 1.0  # It has an alert of its own, and will leave its rhythm behind.
        return
    _add_error(watch, cell, summary)
    summary.size = max(summary.size, abs(own.shift_z))
    summary.jump = max(summary.jump, abs(own.jump_z))
    summary.displaced |= abs(value - own.level) > _DISPLACED * own.spread * cell.leeway
    summary.past_swing |= own.strength > _DISPLACED and abs(own.drift) > cell.swing
    if own.strength < _FAINT or extremes.is_small_step(watch.extremes, value - own.level):
        return
    peak = extremes.peak_evidence(watch.extremes, own.strength, summary.peak_margin)
    summary.peak_evidence = max(summary.peak_evidence, peak)
    if not cell.is_angle and own.strength > _RANGE_STRENGTH:
        size = own.jump_size * cell.leeway * (1 + _RANGE_CAUTION / own.values)
        beyond = extremes.range_evidence(watch.extremes, cell.reading, size, summary.range_margin)
        summary.range_evidence = max(summary.range_evidence, beyond)


@inline_kernel
def _add_error(watch: State, cell: State, summary: State) -> None:
    oddness = watch.signals.oddness
    excess = 0.0 if cell.is_angle else envelope.excess_of(watch.envelope, cell.reading)
    if excess or oddness > np.exp(_LARGE_ERROR):
        error = np.log(oddness)
        error -= _RESTING * watch.repeats.share * max(error - _LARGE_ERROR, 0.0)
        summary.error += error * (1 + _EXCESS_WEIGHT * excess)
        return
    summary.oddness *= oddness
    if summary.oddness > _MOST_ODDNESS:
        summary.error, summary.oddness = summary.error + np.log(summary.oddness), 1.0


@inline_kernel
def note_value(watch: State, cell: State, age: float, learn: bool, alerting: bool) -> None:
    """Note whether a known value is part of an open alert, and learn its range and its forecast."""
    own, value = watch.signals, cell.deviation
    strength = own.strength
    watch.in_alert = alerting and strength > _HELD
    watch.held = watch.held + 1 if watch.in_alert else 0
    is_involved = watch.held > _LEARNT or watch.is_apart
    watch.involved = INVOLVED if is_involved else max(watch.involved - 1, 0)
    watch.forecast.age = age
    watch.forecast.negative |= cell.reading < 0
    if learn or not own.values:
        learn_forecast(watch.forecast, own, value, cell.anchor)
        extremes.learn_extremes(watch.extremes, cell.reading, strength)
        envelope.learn_envelope(watch.envelope, cell.reading)
    watch.extremes.last = cell.reading


@inline_kernel
def learn_value(watch: State, cell: State, learn: bool) -> None:
    """Learn a known value into the signals, unless it is part of an open alert or stuck."""
    own = watch.signals
    is_normal = watch.held <= _LEARNT * (own.jump_size > 0) and watch.repeats.state == runs.NORMAL
    if is_normal and (learn or not own.values):
        signals.learn_signals(own, cell.deviation)
    signals.follow(own, cell.deviation, cell.leeway)


@inline_kernel
def accept_feature(watch: State, cell: State, age: float) -> None:
    """An alert is accepted: if this feature was part of it, take its present state as normal."""
    if watch.is_apart:
        watch.agreement.pairs, watch.is_apart = 0.0, False
    if watch.in_alert:
        accept_level(watch.former, watch.signals, cell.anchor, age)
        envelope.forget_envelope(watch.envelope)
        watch.in_alert, watch.held = False, 0


@inline_kernel
def usual_deviation(watch: State, cell: State) -> float:
    """The level that the strongest signal was measured from."""
    own = watch.signals
    if not own.values:
        return np.nan
    if not np.isnan(cell.by_partner):
        return float(cell.by_partner)
    if not watch.held and abs(own.jump_z) >= max(abs(own.shift_z), abs(own.drift_z)):
        return float(own.fast)
    leaking = abs(own.drift_z) > 1.5 * abs(own.shift_z) and not cell.is_angle
    return float(cell.anchor + own.offset if leaking else own.level)
