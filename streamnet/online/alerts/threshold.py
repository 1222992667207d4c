"""How high a source's error must be to open an alert.

It is a multiple of the typical peak of past blocks of records. The bulk of the peaks sets it, never
the top, which real faults raise.
"""

import numpy as np
from numpy.typing import NDArray

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.baseline.running import State, structure

BLOCK = 100  # Records.
_BLOCKS, _FEWEST_BLOCKS = 128, 3
_QUANTILE = 0.52
_MARGIN = 1.4  # With one feature, the threshold is this far above the typical peak.
_WIDTH_POWER = 0.27  # A sum over more features varies less, so the margin falls with their number.
_NOISE_MEAN, _NOISE_DEVIATION = 0.115, 0.12  # Of one feature's error, on normal noise.
_NOISE_PEAK = 3.5  # A block's peak on such noise, in deviations.

THRESHOLD = structure(
    peaks=("f4", _BLOCKS),  # Of the error's root.
    blocks="i8",
    peak="f4",  # In the present block.
    typical="f4",
)


@inline_kernel
def threshold_of(threshold: State, features: int, margin: float, fleet_peak: float) -> float:
    """The root of the error at which an alert opens. A new source borrows the fleet's peak."""
    typical = threshold.typical
    if threshold.blocks < _FEWEST_BLOCKS:
        noise = np.sqrt(noise_error(features, _NOISE_PEAK))
        typical = max(typical, fleet_peak, noise)
    return float(typical * margin)


@inline_kernel
def noise_error(features: int, deviations: float) -> float:
    """The error that is so many deviations above its mean, if all features are normal noise."""
    return float(_NOISE_MEAN * features + deviations * _NOISE_DEVIATION * np.sqrt(features))


@inline_kernel
def margin_for(features: int) -> float:
    """The threshold as a multiple of the typical peak."""
    return float(1 + _MARGIN * max(features, 1) ** -_WIDTH_POWER)


@inner_kernel
def end_block(threshold: State) -> None:
    """Take in the present block's peak, and find the typical one."""
    threshold.peaks[threshold.blocks % _BLOCKS], threshold.peak = threshold.peak, 0.0
    threshold.blocks += 1
    peaks = threshold.peaks[: min(threshold.blocks, _BLOCKS)]
    typical = _at_rank(peaks, round(_QUANTILE * (len(peaks) - 1)), threshold.typical)
    # A source that has been all but constant has no peaks to go by.
    threshold.typical = max(typical, np.sqrt(_NOISE_MEAN))


@inline_kernel
def _at_rank(values: NDArray[np.float32], rank: int, guess: float) -> float:
    """The value with so many smaller ones, found by steps from a guess that is usually near."""
    for _ in range(len(values) + 1):
        below = up_to = 0
        lower, higher = -np.inf, np.inf
        for value in values:
            below, up_to = below + (value < guess), up_to + (value <= guess)
            lower = max(lower, value) if value < guess else lower
            higher = min(higher, value) if value > guess else higher
        if below <= rank < up_to:
            break
        guess = lower if rank < below else higher
    return guess
