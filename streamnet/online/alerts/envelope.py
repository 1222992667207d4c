"""A feature's usual highs and lows: the mean extremes of its past blocks of values.

A deviation that also takes the value beyond them is more likely to be a fault than one of the same
size that stays between them.
"""

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import TINY, State, rate_for, structure

_BLOCK = 300  # Values.
_FEWEST_BLOCKS = 3
_MEMORY = 50.0  # Blocks.
_CAUTION = 4.0  # A spread from n blocks is widened by 1 + this / n.
_FARTHEST = 4.5  # In spreads.

ENVELOPE = structure(
    blocks="f4",
    high="f8",
    low="f8",
    high_spread="f8",  # The mean distance of a block's extreme from the usual one.
    low_spread="f8",
    block_values="i4",
    block_high="f8",
    block_low="f8",
)


@inline_kernel
def excess_of(envelope: State, value: float) -> float:
    """How far a value lies beyond the usual highs or lows, in their spreads; 0 between them."""
    if envelope.low <= value <= envelope.high or envelope.blocks < _FEWEST_BLOCKS:
        return 0.0
    spread = envelope.high_spread if value > envelope.high else envelope.low_spread
    beyond = max(value - envelope.high, envelope.low - value)
    return float(min(beyond / (spread * (1 + _CAUTION / envelope.blocks) + TINY), _FARTHEST))


@inline_kernel
def learn_envelope(envelope: State, value: float) -> None:
    """Add a value to the present block."""
    if not envelope.block_values:
        envelope.block_high = envelope.block_low = value
    envelope.block_high = max(envelope.block_high, value)
    envelope.block_low = min(envelope.block_low, value)
    envelope.block_values += 1
    if envelope.block_values >= _BLOCK:
        _end_block(envelope)


@inline_kernel
def _end_block(envelope: State) -> None:
    above, below = envelope.block_high - envelope.high, envelope.block_low - envelope.low
    rate = rate_for(envelope.blocks + 1, _MEMORY)
    if envelope.blocks:
        envelope.high_spread += rate * (abs(above) - envelope.high_spread)
        envelope.low_spread += rate * (abs(below) - envelope.low_spread)
    envelope.high += rate * above
    envelope.low += rate * below
    envelope.blocks, envelope.block_values = envelope.blocks + 1, 0


@inline_kernel
def forget_envelope(envelope: State) -> None:
    """The feature has a new normal."""
    envelope.blocks = envelope.high_spread = envelope.low_spread = 0.0
    envelope.high = envelope.low = 0.0
    envelope.block_values = 0
