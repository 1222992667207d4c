"""A feature's deviations on three time scales, each measured against its own usual size.

jump   the deviation less a fast level: a spike, or the start of a step
shift  the deviation less a slow level, smoothed: a step
drift  the deviation less the level of the last few days, smoothed: a leak
"""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import (
    State,
    between,
    clipped,
    rate_for,
    smoothed,
    structure,
)
from streamnet.online.baseline.scales import FEWEST_VALUES, turn_between

_SMOOTHING = 0.3
_FAST_MEMORY = 6.0  # Values.
_SLOW_MEMORY = 500.0
_SIZE_MEMORY = 10_000.0
_LIVELY_MEMORY = 16.0
_ORDER_MEMORY = 1_000.0
_FAST_CLIP = 4.0  # In mean deviations: the most that one value can pull a level.
_SLOW_CLIP = 3.0
_SIZE_CLIP = 10.0  # In usual sizes. Any change in a constant feature counts as this, too.
_UNCLIPPED = 20  # So many first values count in full.
_LARGEST = 1e3  # In usual sizes.
_KNEE = 25.0  # A signal's square counts in full up to about this, and by its logarithm beyond.
_ROUNDING = 1e-14  # Of a level.
_CAUTION = 8.0  # A size from n values is widened by 1 + this / n.
_WANDER = 0.0  # See `_wandering`.
_ORDERED = 0.2  # The correlation of successive values from which order matters,
_ORDER_PROOF = 4.5  # if it is also this many standard errors.

SIGNALS = structure(
    values="f8",
    fast="f8",
    level="f8",
    anchor="f8",
    offset="f8",  # The part of the level's distance from the anchor that was accepted.
    shift="f8",
    drift="f8",
    spread="f8",  # The mean distance from the level.
    jump_size="f8",  # The sizes are root mean squares.
    shift_size="f8",
    drift_size="f8",
    jump_z="f4",  # The latest signals, each over its size.
    shift_z="f4",
    drift_z="f4",
    error="f4",  # Their part in the record's error.
    liveliness="f4",  # The recent mean square of `jump_z`.
    previous="f4",  # The last distance from the level, and sums for its autocorrelation.
    products="f4",
    squares="f4",
)


@inline_kernel
def nearest_turn(signals: State, cell: State) -> float:
    """The deviation; for an angle, the one of its spellings that is nearest to the last values."""
    if not cell.is_angle or not signals.values:
        return float(cell.deviation)
    signals.fast = signals.level + turn_between(signals.fast, signals.level)
    return float(signals.fast + turn_between(cell.deviation, signals.fast))


@inline_kernel
def measure(signals: State, value: float, cell: State, held: bool) -> None:
    """Bring the three signals and the error up to date with a known deviation.

    While a feature is `held`, its fault may move the anchor, but not what it is measured from.
    """
    if not signals.values:
        signals.fast = signals.level = value
    anchor = signals.level if cell.is_angle or signals.values < FEWEST_VALUES else cell.anchor
    offset = signals.offset + (signals.anchor - anchor if held else 0.0)
    signals.anchor, signals.offset = anchor, between(offset, 0.0, signals.level - anchor)
    share = 1 / cell.leeway
    signals.shift = smoothed(signals.shift, (value - signals.level) * share, _SMOOTHING)
    signals.drift = smoothed(signals.drift, (value - anchor - signals.offset) * share, _SMOOTHING)
    floor = _ROUNDING * abs(signals.level)
    signals.jump_z = _over((value - signals.fast) * share, signals.jump_size, floor)
    signals.shift_z = _over(signals.shift, signals.shift_size, floor)
    signals.drift_z = _over(signals.drift, signals.drift_size, floor)
    knee = _KNEE * caution_of(signals) ** 2
    slow_knee = knee * _wandering(signals)
    error = np.log(
        (1 + signals.jump_z**2 / knee)
        * (1 + signals.shift_z**2 / slow_knee)
        * (1 + signals.drift_z**2 / slow_knee)
    )
    signals.error = error if signals.values >= FEWEST_VALUES else 0.0


@inline_kernel
def caution_of(signals: State) -> float:
    """By how much sizes from few values may be too small."""
    return float(1 + _CAUTION / max(signals.values, 1.0))


@inline_kernel
def _wandering(signals: State) -> float:
    """A slow signal has not shown its range in a short time: widen the variance of its level."""
    memory = (signals.shift_size / (signals.jump_size + 1e-300)) ** 2
    return float(1 + _WANDER * min(memory, 1e4) / max(signals.values, 1.0))


@inline_kernel
def _over(signal: float, size: float, floor: float) -> float:
    if size > floor:
        return clipped(signal / size, _LARGEST)
    return float(np.copysign(_SIZE_CLIP, signal)) if abs(signal) > _SIZE_CLIP * floor else 0.0


@inline_kernel
def strength_of(signals: State) -> float:
    """The largest of the three signals, in usual sizes."""
    if signals.values < FEWEST_VALUES:
        return 0.0
    slow = max(abs(signals.shift_z), abs(signals.drift_z)) / np.sqrt(_wandering(signals))
    return float(max(abs(signals.jump_z), slow) / caution_of(signals))


@inline_kernel
def follow(signals: State, value: float) -> None:
    """Move the fast level, which goes on even while nothing is learnt."""
    step = value - signals.fast
    if signals.values > _UNCLIPPED and signals.spread > 0:
        step = clipped(step, _FAST_CLIP * max(signals.spread, abs(signals.shift) / 2))
    signals.fast += rate_for(signals.values + 1, _FAST_MEMORY) * step
    square = min(abs(signals.jump_z), _SIZE_CLIP) ** 2
    signals.liveliness += rate_for(signals.values, _LIVELY_MEMORY) * (square - signals.liveliness)


@inline_kernel
def learn_signals(signals: State, value: float, leeway: float) -> None:
    """Learn a measured value into the slow level and the usual sizes."""
    signals.values += 1
    rate, young = rate_for(signals.values - 1, _SIZE_MEMORY), signals.values <= _UNCLIPPED
    signals.jump_size = _resized(signals.jump_size, (value - signals.fast) / leeway, rate, young)
    signals.shift_size = _resized(signals.shift_size, signals.shift, rate, young)
    signals.drift_size = _resized(signals.drift_size, signals.drift, rate, young)
    step = value - signals.level
    cap = np.inf if young or not signals.spread else _SIZE_CLIP * signals.shift_size
    signals.spread += rate * (min(abs(step), max(cap, signals.spread)) - signals.spread)
    step = step if young else clipped(step, _SLOW_CLIP * signals.spread)
    signals.level += rate_for(signals.values, _SLOW_MEMORY) * step
    if not young and signals.spread > 0:
        _learn_order(signals, step / signals.spread)


@inline_kernel
def _resized(size: float, signal: float, rate: float, young: bool) -> float:
    """A root mean square after one more value, without squaring what might overflow."""
    if young or size == 0:
        return float(np.hypot(np.sqrt(1 - rate) * size, np.sqrt(rate) * signal))
    return float(size * np.sqrt(1 + rate * (min(abs(signal) / size, _SIZE_CLIP) ** 2 - 1)))


@inline_kernel
def _learn_order(signals: State, step: float) -> None:
    """Steps are measured from their own mean, since a skewed feature's level is not at it."""
    rate = rate_for(signals.values - _UNCLIPPED, _ORDER_MEMORY)
    signals.products += rate * (step * signals.previous - signals.products)
    signals.squares += rate * (step * step - signals.squares)
    signals.previous = step


@inline_kernel
def correlation_of(signals: State) -> float:
    """Of successive values; 0 unless it is beyond chance."""
    correlation = signals.products / (signals.squares + 1e-3)
    values = min(signals.values - _UNCLIPPED, 2 * _ORDER_MEMORY)
    proven = correlation > _ORDERED and correlation**2 * values > _ORDER_PROOF**2
    return float(correlation) if proven else 0.0


@inline_kernel
def move_to(signals: State, level: float, anchor: float) -> None:
    """Take a level as normal from now on."""
    signals.fast = signals.level = level
    signals.offset, signals.shift, signals.drift = level - anchor, 0.0, 0.0


@inline_kernel
def accept_liveliness(signals: State) -> None:
    """Take the recent noise as normal, if it is larger than the usual."""
    factor = np.sqrt(signals.liveliness) if signals.liveliness > 4 else 1.0
    signals.jump_size *= factor
    signals.shift_size = max(signals.shift_size, 0.4 * signals.jump_size)
    signals.drift_size = max(signals.drift_size, 0.4 * signals.jump_size)
    signals.spread = max(signals.spread, 0.5 * signals.jump_size)
