"""The judging of each feature of a record against its partner."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline import agreement
from streamnet.online.baseline.deviations import KNOWN
from streamnet.online.baseline.running import State
from streamnet.online.sources.layout import Current

_FREE = 3.0  # In usual residuals. Only what lies beyond this adds to the error.
_KNEE = 20.0  # As for a feature's signals.
_WEIGHT = 0.5  # Both features of a pair tell of the same fault.
_PEAK_MARGIN = 1.3  # A disagreement is news at this many times the largest so far,
_LEAST_PEAK = 11.0  # and at this many usual residuals.
_PEAK_KEEP = 0.999  # For each block.
_HELD = 4.0  # While an alert is open, a pair that is this far apart is not learnt.


@inline_kernel
def compare_partners(now: Current) -> None:
    """Add the pairs that have stopped agreeing to the summary, and learn the others."""
    summary = now.summary
    for cell in now.cells:
        cell.by_partner = np.nan
        if cell.state != KNOWN or cell.is_angle:
            continue
        watch = now.series[cell.slot].watch
        pair = watch.agreement
        candidate = now.cells[min(pair.candidate, len(now.cells) - 1)]
        if summary.learn and candidate.state == KNOWN:
            jump = now.series[candidate.slot].watch.signals.jump_z
            agreement.try_candidate(pair, watch.signals.jump_z, jump)
        if 0 < pair.partner <= len(now.cells) and now.cells[pair.partner - 1].state == KNOWN:
            _compare(now, watch, cell, now.cells[pair.partner - 1])


@inline_kernel
def _compare(now: Current, watch: State, cell: State, other: State) -> None:
    pair, summary = watch.agreement, now.summary
    if not pair.pairs or other.restarted or cell.has_moved or other.has_moved:
        pair.pairs, watch.pair_peak = 0.0, 0.0
        spread = now.series[other.slot].watch.signals.spread
        agreement.begin_regression(pair, watch.signals.spread, spread)
    if summary.in_job and max(cell.leeway, other.leeway) > 1:
        return
    apart = agreement.disagreement(pair, cell.reading, other.reading)
    if apart > _FREE:
        oddness = 1 + (apart - _FREE) ** 2 / _KNEE
        summary.error += _WEIGHT * np.log(oddness)
        if oddness > watch.signals.oddness:
            cell.by_partner = agreement.expected_from(pair, other.reading) - cell.seasonal
        watch.signals.oddness *= oddness
        limit = summary.peak_margin * max(_PEAK_MARGIN * watch.pair_peak, _LEAST_PEAK)
        summary.pair_evidence = max(summary.pair_evidence, apart / limit)
    watch.pair_block_peak = max(watch.pair_block_peak, apart)
    watch.is_apart = apart > _HELD and now.source.anomaly.id != 0
    if summary.learn and not watch.is_apart:
        agreement.learn_pair(pair, cell.reading, other.reading)


@inline_kernel
def end_partners_block(now: Current) -> None:
    """Let the block's peaks count, and try the next candidates."""
    for f in range(len(now.cells)):
        watch = now.series[now.cells[f].slot].watch
        if watch.signals.values:
            watch.pair_peak = max(_PEAK_KEEP * watch.pair_peak, watch.pair_block_peak)
            watch.pair_block_peak = 0.0
            agreement.end_trial(watch.agreement, f, len(now.cells))
