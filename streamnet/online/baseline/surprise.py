"""From a source's error in time to its surprise, by a histogram of its own past errors."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.baseline.running import State, structure

_BINS, _LEAST, _WIDTH = 96, -4.0, 0.125  # Of the error's natural logarithm.
_KEEP = 1 - 1 / 300  # For each block: a memory of 30,000 records.
_SURPRISES = (0.3, 1.0, 2.0, 3.0)  # Those of the knots.
_LEAST_RISE = 0.4  # The last knot is this much of the one before further on, at least.
_CAUTION = 4.0  # With n errors the upper knots are raised by this much of their spread over √n.
_LEAST_SLOPE = 0.1
_TAIL = 2.5  # Past the last knot, the surprise rises by this much for each such step as the first.

SURPRISE = structure(counts=("f4", _BINS), knots=("f4", len(_SURPRISES)), ready="?")


@inline_kernel
def count_error(surprise: State, error: float) -> None:
    """Add the logarithm of an error."""
    place = (error - _LEAST) / _WIDTH
    surprise.counts[int(max(place, 0.0)) if place < _BINS else _BINS - 1] += 1


@inline_kernel
def log_error(error: float) -> float:
    """The logarithm that the histogram is of."""
    return float(np.log(error + np.exp(_LEAST)))


@inner_kernel
def fit_knots(surprise: State) -> None:
    """Read the errors at four surprises off the histogram, and forget a little."""
    counts, knots, total = surprise.counts, surprise.knots, 0.0
    for k in range(_BINS):
        total += counts[k]
    if not total:
        return
    k, above = _BINS - 1, 0.0
    for knot in range(len(_SURPRISES) - 1, -1, -1):
        wanted = total * 10 ** -_SURPRISES[knot]
        while k > 0 and above + counts[k] < wanted:
            k, above = k - 1, above + counts[k]
        knots[knot] = _LEAST + _WIDTH * (k + 1 - (wanted - above) / max(counts[k], 1e-30))
    for knot in range(1, len(_SURPRISES)):
        knots[knot] = max(knots[knot], knots[knot - 1] + _LEAST_SLOPE)
    margin = _CAUTION * (knots[2] - knots[0]) / np.sqrt(total)
    knots[3] = max(knots[3], knots[2] + _LEAST_RISE * (knots[2] - knots[1])) + margin
    knots[2] += margin / 2
    surprise.ready = True
    for k in range(_BINS):
        counts[k] *= _KEEP


@inline_kernel
def surprise_of(surprise: State, error: float) -> float:
    """-log10 of the chance of a normal record with this logarithm of its error."""
    knots = surprise.knots
    if error >= knots[3]:
        return float(_SURPRISES[3] + (error - knots[3]) / (knots[1] - knots[0]) * _TAIL)
    if error < knots[0]:
        return float(_SURPRISES[0] * np.exp(2 * (error - knots[0]) / (knots[1] - knots[0])))
    k = int(error >= knots[1]) + int(error >= knots[2])
    share = (error - knots[k]) / (knots[k + 1] - knots[k])
    return float(_SURPRISES[k] + share * (_SURPRISES[k + 1] - _SURPRISES[k]))
