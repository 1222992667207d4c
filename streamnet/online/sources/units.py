"""From deviations back to the user's units: the map's answers, filled gaps and forecasts."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.alerts import runs
from streamnet.online.baseline.deviations import GAP, KNOWN
from streamnet.online.baseline.forecast import estimate
from streamnet.online.baseline.running import TINY, State
from streamnet.online.baseline.scales import FEWEST_VALUES
from streamnet.online.baseline.timing import RECORD_SECONDS
from streamnet.online.sources.layout import Current, Settings

Interval = tuple[float, float, float]  # A value, and the ends of its 90% interval.
NO_INTERVAL = (np.nan, np.nan, np.nan)
_PREFERENCE = 4  # Two estimates are weighted by this power of their intervals' inverse widths.
_SHORT_GAP = 3.0  # Records.
_BAND = 4.0  # Half the width of the expected band, in mean deviations.


@inline_kernel
def in_user_units(cell: State, deviation: float) -> float:
    """A gauge's value, or a counter's total, for a deviation."""
    value = cell.seasonal + deviation
    if cell.is_counter:
        return float(cell.base + cell.span * max(value, 0.0))
    return float(value % 360 if cell.is_angle else value)


@inline_kernel
def from_map(cell: State, mapped: float) -> float:
    """The deviation that a number on the map stands for."""
    return float(cell.center + cell.unit * mapped)


@inner_kernel
def filled(watch: State, cell: State, now: Current, of_map: Interval) -> Interval:
    """A gap's or a predicted feature's value and interval, given the map's."""
    settings, is_gap = now.settings, cell.state == GAP
    value = from_map(cell, of_map[0])
    below, above = value - from_map(cell, of_map[1]), from_map(cell, of_map[2]) - value
    has_score = not np.isnan(now.summary.score)
    if (
        is_gap
        and settings.is_sparse
        and not runs.is_due(watch.cadence, watch.gaps.records, watch.gaps.length)
    ):
        return NO_INTERVAL
    if is_gap and _has_own_estimate(watch, cell, now.moment, settings, value):
        own, reach = estimate(watch.forecast, watch.signals, cell.anchor, now.moment.age)
        # In an outage the map too knows only the feature's past. A counter's totals mislead it.
        is_blind = not has_score and (watch.gaps.length > _SHORT_GAP or cell.is_counter)
        if np.isnan(value) or is_blind or cell.is_angle:
            return _interval(watch, cell, own, reach, reach)
        share = 1 / (1 + (2 * reach / (below + above + TINY)) ** _PREFERENCE)
        below, above = below + share * (reach - below), above + share * (reach - above)
        return _interval(watch, cell, value + share * (own - value), below, above)
    if _is_plain(cell, settings):
        return of_map
    # The map may have filled what is no gap: a counter's first total, a new source's values.
    is_predicted = cell.state == KNOWN and (
        watch.signals.values >= FEWEST_VALUES or not settings.is_fleet
    )
    return _interval(watch, cell, value, below, above) if is_gap or is_predicted else NO_INTERVAL


@inline_kernel
def _is_plain(cell: State, settings: Settings) -> bool:
    """Whether the map's estimate is in the user's units as it stands."""
    is_changed = cell.seasonal != 0 or cell.is_counter or cell.is_angle
    return not (is_changed or settings.is_fleet)


@inline_kernel
def _has_own_estimate(
    watch: State, cell: State, moment: State, settings: Settings, of_map: float
) -> bool:
    if np.isnan(of_map) or cell.is_angle or cell.is_counter:
        return bool(watch.signals.values > 0)
    return bool((moment.timed or settings.is_fleet) and watch.signals.values >= 3 * FEWEST_VALUES)


@inline_kernel
def _interval(watch: State, cell: State, value: float, below: float, above: float) -> Interval:
    """An angle's interval is left unwrapped around its value, so that low ≤ value ≤ high."""
    middle = in_user_units(cell, value)
    if cell.is_angle:
        return middle, middle - min(below, 180.0), middle + min(above, 180.0)
    low, high = in_user_units(cell, value - below), in_user_units(cell, value + above)
    if watch.forecast.negative or np.isnan(middle):
        return middle, low, high
    return max(middle, 0.0), max(low, 0.0), max(high, 0.0)


@inline_kernel
def band(watch: State, cell: State) -> tuple[float, float]:
    """The middle of what is usual just now, and half its width."""
    if watch.signals.values < FEWEST_VALUES:
        return np.nan, np.nan
    usual = cell.seasonal + watch.signals.level
    return usual % 360 if cell.is_angle else usual, _BAND * watch.signals.spread * cell.leeway


@inner_kernel
def forecast(watch: State, cell: State, moment: State, ahead: float) -> Interval:
    """The value so many seconds on. It changes the cell, so it must be the cell's last use."""
    if watch.signals.values < FEWEST_VALUES:
        return NO_INTERVAL
    value, reach = estimate(watch.forecast, watch.signals, cell.anchor, moment.age + ahead)
    if cell.is_counter:
        now = estimate(watch.forecast, watch.signals, cell.anchor, moment.age)[0]
        cell.base = in_user_units(cell, cell.deviation if cell.state == KNOWN else now)
        cell.span = ahead if moment.timed else ahead / RECORD_SECONDS
        value, cell.seasonal = (now + value) / 2, (cell.seasonal + cell.seasonal_ahead) / 2
    else:
        cell.seasonal = cell.seasonal_ahead
    return _interval(watch, cell, value, reach, reach)
