"""Which features are to blame for a record, and what was expected of them."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.alerts.episode import CAUSES, clear_causes
from streamnet.online.baseline.deviations import KNOWN
from streamnet.online.baseline.running import State
from streamnet.online.sources.features import usual_deviation
from streamnet.online.sources.layout import Current
from streamnet.online.sources.units import from_map, in_user_units

_RESTING = 0.44  # Any move looks large in a feature that mostly rests, so its blame is cut so much.
_FAINT = 1e-30  # Keeps the shares defined when nothing stands out.
_LEAST_SHARE = 0.05  # An alert names a further cause if it has this share.


@inner_kernel
def share_blame(now: Current, map_part: float) -> None:
    """Write each cell's share and expected deviation. The map decides `map_part` of the blame.

    Errors are squared, so that one clear cause stands out from many faint ones.
    """
    total, has_map = _FAINT**2, False
    for cell in now.cells:
        watch = now.series[cell.slot].watch
        error = np.log(max(watch.signals.oddness, 1.0)) * (1 - _RESTING * watch.repeats.share)
        cell.share = error**2 + _FAINT if cell.state == KNOWN else 0.0
        total += cell.share
        has_map |= cell.map_share > 0
    map_part = map_part if has_map else 0.0
    for cell in now.cells:
        own = (1 - map_part) * cell.share / total
        of_map = map_part * cell.map_share if cell.map_share > 0 else 0.0
        cell.share, cell.expected = own + of_map, usual_deviation(now.series[cell.slot].watch, cell)
        if of_map > own or np.isnan(cell.expected):
            cell.expected = from_map(cell, cell.map_expected)


@inner_kernel
def name_causes(now: Current, episode: State) -> None:
    """Give an episode the cells with the largest shares, which are used up."""
    clear_causes(episode)
    for place in range(CAUSES):
        largest, share = -1, _LEAST_SHARE if place else 0.0
        for f in range(len(now.cells)):
            if now.cells[f].share > share:
                largest, share = f, now.cells[f].share
        if largest < 0:
            return
        cell = now.cells[largest]
        episode.features[place], episode.shares[place], cell.share = largest + 1, share, 0.0
        episode.values[place] = cell.value
        episode.expected[place] = in_user_units(cell, cell.expected)
        episode.rates[place], episode.expected_rates[place] = rate_of(cell), expected_rate(cell)


@inline_kernel
def rate_of(cell: State) -> float:
    """A counter's rate; NaN for a gauge."""
    return float(cell.reading) if cell.is_counter else np.nan


@inline_kernel
def expected_rate(cell: State) -> float:
    """What that should have been, once the blame is shared."""
    return float(max(cell.seasonal + cell.expected, 0.0)) if cell.is_counter else np.nan
