"""A further fault, in other features, while an anomaly alert is open. It gets an alert of its own.

Otherwise a slow leak, whose alert stays open for days, would hide all else on its host.
"""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.alerts.episode import ANOMALY, CAUSES, OPENED, RECOVERED, note, open_episode
from streamnet.online.alerts.extremes import is_small_step, peak_evidence
from streamnet.online.alerts.lifetime import has_recovered
from streamnet.online.baseline.deviations import KNOWN
from streamnet.online.sources.causes import name_causes, share_blame
from streamnet.online.sources.features import INVOLVED
from streamnet.online.sources.layout import Current

_STILL_OFF = 5.0  # In usual sizes.


@inner_kernel
def uninvolved_evidence(now: Current) -> tuple[float, float]:
    """The error of the features that are no part of the open alert, and their peak evidence.

    What follows soon after a fault is taken for a part of it.
    """
    error = peak = 0.0
    if now.source.anomaly.records <= INVOLVED or now.source.further.id:
        return error, peak
    for cell in now.cells:
        watch = now.series[cell.slot].watch
        if cell.state == KNOWN and not watch.involved:
            error += np.log(max(watch.signals.oddness, 1.0))
            if not is_small_step(watch.extremes, cell.deviation - watch.signals.level):
                own = peak_evidence(watch.extremes, watch.signals.strength, now.summary.peak_margin)
                peak = max(peak, own)
    return error, peak


@inner_kernel
def open_further(now: Current) -> None:
    """Open the further alert, and blame only features that are no part of the first."""
    episode, total = now.source.further, 1e-300
    open_episode(episode, ANOMALY, now.occasion)
    now.source.further_lifetime.calm = 0
    share_blame(now, 0.0)
    for cell in now.cells:
        cell.share = 0.0 if now.series[cell.slot].watch.involved else cell.share
        total += cell.share
    for cell in now.cells:
        cell.share /= total
    name_causes(now, episode)
    episode.records, episode.score = 1, max(0.0, now.summary.score)
    note(now.log, episode, ANOMALY, OPENED, now.occasion)


@inline_kernel
def follow_further(now: Current) -> None:
    """Close the further alert once its own causes have recovered."""
    episode, is_off = now.source.further, False
    episode.records += 1
    for place in range(CAUSES):
        if episode.features[place]:
            watch = now.series[now.cells[episode.features[place] - 1].slot].watch
            is_off |= watch.signals.strength > _STILL_OFF or watch.is_apart
    if has_recovered(now.source.further_lifetime, is_off, now.moment.spacing):
        note(now.log, episode, ANOMALY, RECOVERED, now.occasion)
