"""How high a source's error must be to open an alert.

It is a multiple of the typical peak of past blocks of records. The bulk of the peaks sets it, never
the top, which real faults raise. A source that has alerted often of late needs more.
"""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.baseline.running import State, structure

BLOCK = 100  # Records.
_BLOCKS = 128
_QUANTILE = 0.55
_MARGIN = 1.45  # With one feature, the threshold is this far above the typical peak.
_WIDTH_POWER = 0.185  # A sum over more features varies less, so the margin falls with their number.
_FREE_ALERTS = 2.0  # Past so many recent alerts,
_HABITUATION = 0.06  # each raises the threshold by this share.
_HABIT_MEMORY = 3_000.0  # Records.
_NOISE_MEAN, _NOISE_DEVIATION = 0.115, 0.12  # Of one feature's error, on normal noise.
_NOISE_PEAK = 3.5  # A block's peak on such noise, in deviations.

THRESHOLD = structure(
    peaks=("f4", _BLOCKS),  # Of the error's root.
    blocks="i8",
    peak="f4",  # In the present block.
    typical="f4",
    recent_alerts="f4",
)


@inline_kernel
def threshold_of(threshold: State, features: int, fleet_peak: float) -> float:
    """The root of the error at which an alert opens. A new source borrows the fleet's peak."""
    typical = threshold.typical
    if threshold.blocks < 3:
        noise = np.sqrt(_NOISE_MEAN * features + _NOISE_PEAK * _NOISE_DEVIATION * np.sqrt(features))
        typical = max(typical, fleet_peak, noise)
    habit = 1 + _HABITUATION * max(threshold.recent_alerts - _FREE_ALERTS, 0.0)
    return float(typical * habit * (1 + _MARGIN * max(features, 1) ** -_WIDTH_POWER))


@inner_kernel
def end_block(threshold: State) -> None:
    """Take in the present block's peak, and find the typical one."""
    threshold.peaks[threshold.blocks % _BLOCKS], threshold.peak = threshold.peak, 0.0
    threshold.blocks += 1
    threshold.recent_alerts *= 1 - BLOCK / _HABIT_MEMORY
    count, peaks = min(threshold.blocks, _BLOCKS), threshold.peaks
    rank, typical = round(_QUANTILE * (count - 1)), np.inf
    for candidate in peaks[:count]:
        below = 0
        for k in range(count):
            below += peaks[k] <= candidate
        if below > rank:
            typical = min(typical, candidate)
    # A source that has been all but constant has no peaks to go by.
    threshold.typical = max(typical, np.sqrt(_NOISE_MEAN))
