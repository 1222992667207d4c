"""Mild oddness that goes on for longer than ever before, as when spikes come more often."""

from streamnet.compiled import inline_kernel
from streamnet.online.alerts.threshold import noise_error
from streamnet.online.baseline.running import State, structure

_MEMORY = 25.0  # Records.
_CAP = 2.25  # In typical peaks: one wild record is no unrest.
_MARGIN = 1.5  # It is news at this many times the highest so far,
_LEAST = 0.55  # at this share of the typical peak,
_NOISE = 2.0  # and at this many deviations of normal noise, which does not keep that up.
_BLOCKS = 8
_PEAK_KEEP = 0.998  # Each time that a peak is counted.

UNREST = structure(mean="f4", peak="f4", block_peak="f4")


@inline_kernel
def unrest_evidence(unrest: State, error: float, typical_peak: float, features: int) -> float:
    """Take a record's error, and return the unrest as a share of what makes it news."""
    if not typical_peak:
        return 0.0
    unrest.mean += (min(error / typical_peak**2, _CAP) - unrest.mean) / _MEMORY
    unrest.block_peak = max(unrest.block_peak, unrest.mean)
    least = max(_LEAST, noise_error(features, _NOISE) / typical_peak**2)
    return float(unrest.mean / max(_MARGIN * unrest.peak, least)) if unrest.peak else 0.0


@inline_kernel
def end_unrest_block(unrest: State, blocks: int) -> None:
    """Let the peak count once in several blocks, or a slow leak would raise its own limit."""
    if blocks < _BLOCKS or not blocks % _BLOCKS:
        _count_peak(unrest)


@inline_kernel
def _count_peak(unrest: State) -> None:
    unrest.peak, unrest.block_peak = max(_PEAK_KEEP * unrest.peak, unrest.block_peak), 0.0


@inline_kernel
def end_unrest(unrest: State) -> None:
    """An alert has closed: what is left of its unrest must not open another."""
    _count_peak(unrest)
    unrest.mean = 0.0
