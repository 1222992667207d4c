"""A feature's deviations on three time scales, each measured against its own usual size.

jump   the deviation less a fast level: a spike, or the start of a step
shift  the deviation less a slow level, smoothed: a step
drift  the deviation less the level of the last few days, smoothed: a leak
"""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import (
    TINY,
    State,
    between,
    clipped,
    rate_for,
    smoothed,
    structure,
)
from streamnet.online.baseline.scales import FEWEST_VALUES, turn_between

_SMOOTHING = 0.33
_FAST_MEMORY = 3.5  # Values.
_SLOW_MEMORY = 450.0
_SIZE_MEMORY = 15_000.0
_LIVELY_MEMORY = 16.0
_ORDER_MEMORY = 1_000.0
_FAST_CLIP = 5.0  # In mean deviations: the most that one value can pull a level.
_SLOW_CLIP = 3.0
_SIZE_CLIP = 8.5  # In usual sizes. Any change in a constant feature counts as this, too.
_DRIFT_CLIP = 3.0  # The same for the drift, so that a leak does not become the usual size.
_UNCLIPPED = 20  # So many first values count in full.
_LARGEST = 1_000.0  # In usual sizes.
_WILD, _BOUND = 500.0, 1e6  # In usual sizes: from the first, averages are kept within the second.
_KNEE = 21.0  # A signal's square counts in full up to about this, and by its logarithm beyond.
_FADING, _MOST_FADED = 180.0, 25.0  # A square is halved after so many values held, and so on.
_DOUBTED = 40.0  # Values.
_ROUNDING = 1e-14  # Of a level.
_CAUTION = 8.0  # A size from n values is widened by 1 + this / n.
_WANDER = 20.0  # See `_confidences`.
_SMALL_RATE = 1 / 500  # Below it, a root mean square is updated to first order.
_CALMER, _NOISIER = 0.01, 4.0  # A liveliness outside these means that the sizes no longer hold.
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
    strength="f4",  # The largest of them, allowing for a short past.
    oddness="f8",  # Its logarithm is their part in the record's error.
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
def measure(signals: State, value: float, cell: State, held: int, fading: bool) -> None:
    """Bring the three signals and the error up to date with a known deviation.

    `held` counts the values for which it has been part of an open alert. Its fault may then move
    the anchor, but not what it is measured from.
    """
    if not signals.values:
        signals.fast = signals.level = value
    anchor, share = cell.anchor, 1.0 if cell.leeway == 1 else 1 / cell.leeway
    offset = signals.offset + (signals.anchor - anchor if held else 0.0)
    if cell.is_angle or signals.values < FEWEST_VALUES:
        offset = signals.level - anchor
    signals.anchor, signals.offset = anchor, between(offset, 0.0, signals.level - anchor)
    signals.shift = smoothed(signals.shift, (value - signals.level) * share, _SMOOTHING)
    signals.drift = smoothed(signals.drift, (value - anchor - signals.offset) * share, _SMOOTHING)
    floor = _ROUNDING * abs(signals.level)
    if signals.strength >= _WILD:
        _bound(signals, value)
    signals.jump_z = _over((value - signals.fast) * share, signals.jump_size, floor)
    signals.shift_z = _over(signals.shift, signals.shift_size, floor)
    signals.drift_z = _over(signals.drift, signals.drift_size, floor)
    _combine(signals, held if fading else 0)


@inline_kernel
def _bound(signals: State, value: float) -> None:
    """After a wild value, the averages would take hundreds of values to come back."""
    if signals.shift_size > 0:
        signals.shift = clipped(signals.shift, _BOUND * signals.shift_size)
        signals.drift = clipped(signals.drift, _BOUND * signals.drift_size)
        signals.fast = value + clipped(signals.fast - value, _BOUND * signals.jump_size)


@inline_kernel
def _combine(signals: State, held: int) -> None:
    """A fault counts for less in the score as it lasts, so that a new one still stands out."""
    quick, slow = _confidences(signals)
    jump, shift, drift = signals.jump_z * quick, signals.shift_z * slow, signals.drift_z * slow
    signals.strength = max(abs(jump), abs(shift), abs(drift))
    share = 1 / (_KNEE * min(1 + held / _FADING, _MOST_FADED)) if held else 1 / _KNEE
    signals.oddness = (1 + share * jump**2) * (1 + share * shift**2) * (1 + share * drift**2)


@inline_kernel
def _confidences(signals: State) -> tuple[float, float]:
    """Factors on the jump and on the slower signals, since sizes from few values may be too small.

    A feature that wanders has shown still less of its range, so its values count for fewer.
    """
    if signals.values >= _SIZE_MEMORY / 4:
        return 1.0, 1.0
    if signals.values < FEWEST_VALUES:
        return 0.0, 0.0
    memory = min(signals.shift_size / (signals.jump_size + TINY), 100.0) ** 2
    quick = signals.values / (signals.values + _CAUTION)
    return quick, signals.values / (signals.values + _CAUTION + _WANDER * memory)


@inline_kernel
def _over(signal: float, size: float, floor: float) -> float:
    if size > floor:
        return clipped(signal / size, _LARGEST)
    return float(np.copysign(_SIZE_CLIP, signal)) if abs(signal) > _SIZE_CLIP * floor else 0.0


@inline_kernel
def follow(signals: State, value: float, leeway: float) -> None:
    """Move the fast level, which goes on even while nothing is learnt."""
    step = value - signals.fast if leeway == 1 else (value - signals.fast) / leeway
    if signals.values > _UNCLIPPED and signals.spread > 0:
        limit = _FAST_CLIP * max(signals.spread, abs(signals.shift) / 2)
        back = signals.level - signals.fast  # The way back from a fault is never cut short.
        step = between(step, min(back, -limit), max(back, limit))
    signals.fast += rate_for(signals.values + 1, _FAST_MEMORY) * step
    square = min(abs(signals.jump_z), _SIZE_CLIP) ** 2
    signals.liveliness += rate_for(signals.values, _LIVELY_MEMORY) * (square - signals.liveliness)


@inline_kernel
def learn_signals(signals: State, value: float) -> None:
    """Learn a measured value into the slow level and the usual sizes."""
    signals.values += 1
    rate, young = rate_for(signals.values - 1, _SIZE_MEMORY), signals.values <= _UNCLIPPED
    if rate < _SMALL_RATE and min(signals.jump_size, signals.shift_size, signals.drift_size) > 0:
        signals.jump_size *= _growth(signals.jump_z, rate)
        signals.shift_size *= _growth(signals.shift_z, rate)
        signals.drift_size *= _growth(clipped(signals.drift_z, _DRIFT_CLIP), rate)
    else:
        signals.jump_size = _resized(signals.jump_size, value - signals.fast, rate, young)
        signals.shift_size = _resized(signals.shift_size, signals.shift, rate, young)
        signals.drift_size = _resized(signals.drift_size, signals.drift, rate, young)
    step, spread = value - signals.level, signals.spread
    cap = np.inf if young or not spread else _SIZE_CLIP * signals.shift_size
    signals.spread += rate * (min(abs(step), max(cap, spread)) - spread)
    if not young and spread > 0:
        _learn_order(signals, clipped(step / spread, _SLOW_CLIP))
    step = step if young else clipped(step, _SLOW_CLIP * spread)
    signals.level += rate_for(signals.values, _SLOW_MEMORY) * step


@inline_kernel
def _growth(z: float, rate: float) -> float:
    return 1 + rate / 2 * (min(z * z, _SIZE_CLIP**2) - 1)


@inline_kernel
def _resized(size: float, signal: float, rate: float, young: bool) -> float:
    """A root mean square after one more value, without squaring what might overflow."""
    if size == 0:
        return float(np.sqrt(rate) * abs(signal))
    if young:
        return float(np.hypot(np.sqrt(1 - rate) * size, np.sqrt(rate) * signal))
    return float(size * np.sqrt(1 + rate * (min(abs(signal) / size, _SIZE_CLIP) ** 2 - 1)))


@inline_kernel
def _learn_order(signals: State, step: float) -> None:
    rate = rate_for(signals.values - _UNCLIPPED, _ORDER_MEMORY)
    signals.products += rate * (step * signals.previous - signals.products)
    signals.squares += rate * (step * step - signals.squares)
    signals.previous = step


@inline_kernel
def is_ordered(signals: State) -> bool:
    """Whether successive values are correlated, well beyond chance."""
    squares, values = signals.squares + 1e-3, min(signals.values - _UNCLIPPED, 2 * _ORDER_MEMORY)
    is_proven = signals.products**2 * values > (_ORDER_PROOF * squares) ** 2
    return bool(signals.products > _ORDERED * squares and is_proven)


@inline_kernel
def correlation_of(signals: State) -> float:
    """Of successive values; 0 unless it is beyond chance."""
    return float(signals.products / signals.squares) if is_ordered(signals) else 0.0


@inline_kernel
def follow_rhythm(signals: State, value: float, step: float) -> bool:
    """A ring's weight has changed, and taken `step` more out of the values. Say if that is much.

    The slow level had been following some part of that rhythm, so it may move by any part.
    """
    signals.fast -= step
    if abs(step) < signals.jump_size:
        return False
    signals.level = between(value, signals.level, signals.level - step)
    return True


@inline_kernel
def doubt_sizes(signals: State) -> None:
    """A ring has come into use. The sizes still include its rhythm, so they count for little."""
    signals.values = min(signals.values, _DOUBTED)


@inline_kernel
def move_to(signals: State, level: float, anchor: float) -> None:
    """Take a level as normal from now on."""
    signals.fast = signals.level = level
    signals.offset, signals.shift, signals.drift = level - anchor, 0.0, 0.0


@inline_kernel
def accept_noise(signals: State) -> None:
    """If the feature has become much noisier or calmer than its sizes say, learn them anew."""
    if not _CALMER < signals.liveliness < _NOISIER:
        relearn(signals)


@inline_kernel
def relearn(signals: State) -> None:
    """Learn the level and the sizes anew from the next value on."""
    signals.values = signals.jump_size = signals.shift_size = signals.drift_size = 0.0
    signals.spread = signals.shift = signals.drift = signals.offset = 0.0
