"""One feature against its own past extremes, so that other features cannot hide its fault."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import TINY, State, structure

_LEAST_PEAK = 8.5  # In usual sizes: noise does not reach this.
_PEAK_MARGIN = 0.75  # The more features are watched, the likelier one sets a record by chance:
_RANGE_MARGIN = 6.5  # both limits grow by this much for each e-fold in their number.
_NOISE_PEAK = 3.5  # The first margin is on what lies beyond the peaks of normal noise,
_LIGHT_TAIL = 0.2  # and only this share of it is on the least peak.
_PEAK_KEEP = 0.999  # For each block: a fault must not blunt its feature for ever.
_RANGE_SHARE = 0.025  # A value is news if it leaves the range by this share of the range,
_RANGE_SIZES = 0.47  # and by this many usual jumps.
_STEPS = 2.5  # A feature that moves in whole steps must move by more than this many.

EXTREMES = structure(
    values="f8",
    lowest="f8",
    highest="f8",
    last="f8",
    step="f8",  # The smallest change so far; 0 if there has been none.
    peak="f4",  # The strongest signal before the present block.
    block_peak="f4",
)


@inline_kernel
def margins_for(watched: float) -> tuple[float, float]:
    """The factors on the two limits when so many features are watched."""
    folds = np.log(max(watched, 1.0))
    return 1 + _PEAK_MARGIN * folds, 1 + _RANGE_MARGIN * folds


@inline_kernel
def peak_evidence(extremes: State, strength: float, margin: float) -> float:
    """A signal's strength as a share of what makes it news."""
    least = _LEAST_PEAK * (1 + _LIGHT_TAIL * (margin - 1))
    return float(strength / max(_NOISE_PEAK + margin * (extremes.peak - _NOISE_PEAK), least))


@inline_kernel
def range_evidence(extremes: State, value: float, jump_size: float, margin: float) -> float:
    """How far a value lies outside the range so far, as a share of what makes it news.

    It is the root of that share, or the sensitivity would hardly move so small a limit.
    """
    beyond = max(value - extremes.highest, extremes.lowest - value)
    if beyond <= 0 or not extremes.highest > extremes.lowest:
        return 0.0
    limit = max(_RANGE_SHARE * (extremes.highest - extremes.lowest), _RANGE_SIZES * jump_size)
    return float(np.sqrt(beyond / (margin * limit + TINY)))


@inline_kernel
def is_small_step(extremes: State, distance: float) -> bool:
    """Whether this is like two errors where there was one: a record, but no news."""
    return bool(abs(distance) < _STEPS * extremes.step)


@inline_kernel
def learn_extremes(extremes: State, value: float, strength: float) -> None:
    """Add a value and the strength of its signals."""
    if not extremes.values:
        extremes.lowest = extremes.highest = extremes.last = value
    change = abs(value - extremes.last)
    if change > 0 and not 0 < extremes.step < change:
        extremes.step = change
    extremes.values, extremes.last = extremes.values + 1, value
    extremes.lowest, extremes.highest = min(extremes.lowest, value), max(extremes.highest, value)
    extremes.block_peak = max(extremes.block_peak, strength)


@inline_kernel
def end_feature_block(extremes: State) -> None:
    """Peaks count only from the next block on, or a leak would raise its own limit."""
    extremes.peak = max(_PEAK_KEEP * extremes.peak, extremes.block_peak)
    extremes.block_peak = 0.0
