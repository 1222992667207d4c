"""What a feature will be, given only its own past: for outages, forecasts and the expected band.

The estimate is the rhythm, plus the last deviation, which fades towards the slow level.
"""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import HOUR, State, clipped, rate_for, structure
from streamnet.online.baseline.signals import correlation_of

_FADE_SECONDS = 2.5 * HOUR
_LEVEL_SHARE = 0.65  # How much of the slow level's distance from the anchor lasts.
_MEDIAN_STEP = 0.04
_RECENT_STEP = 0.3
_COVERAGE = 0.9
_STEP = 0.05  # The relative step of a running quantile.
_FIRST_STEPS = 3.0  # With n values, it is at least this many over n.
_WIDENING = 0.35  # Far ahead, that level will have moved too.
_LIVELIEST = 5.0
_CALMEST = 0.7

FORECAST = structure(
    age="f8",  # The source's age at the last value.
    recent="f8",
    median="f8",  # A running median of the deviations.
    near="f8",  # The distance from the fast level that holds 90% of the values.
    far="f8",  # The same from the level that the estimate fades to.
    negative="?",  # Whether any value has been.
)


@inline_kernel
def estimate(forecast: State, signals: State, anchor: float, age: float) -> tuple[float, float]:
    """The deviation that is expected at an age of the source, and half its 90% interval."""
    lasting = _lasting_level(forecast, signals, anchor)
    fade = np.exp(-(age - forecast.age) / _FADE_SECONDS) * _persistence(signals)
    lively = min(max(np.sqrt(signals.liveliness), _CALMEST), _LIVELIEST)
    reach = np.hypot(fade * forecast.near * lively, np.sqrt(1 - fade * fade) * forecast.far)
    reach *= 1 + _WIDENING * (1 - fade)
    return lasting + fade * (forecast.recent - lasting), float(reach)


@inline_kernel
def _persistence(signals: State) -> float:
    return min(2 * correlation_of(signals), 1.0)


@inline_kernel
def _lasting_level(forecast: State, signals: State, anchor: float) -> float:
    settled = anchor + signals.offset
    return float(settled + _LEVEL_SHARE * (forecast.median - settled))


@inline_kernel
def learn_forecast(forecast: State, signals: State, value: float, anchor: float) -> None:
    """Learn a deviation, before the levels do."""
    if not signals.values:
        forecast.median = forecast.recent = value
        return
    step = _FIRST_STEPS * rate_for(signals.values + _FIRST_STEPS, _FIRST_STEPS / _STEP)
    lasting = _lasting_level(forecast, signals, anchor)
    forecast.near = _quantile(forecast.near, abs(value - forecast.recent), step)
    forecast.far = _quantile(forecast.far, abs(value - lasting), step)
    forecast.median += clipped(value - forecast.median, forecast.far / 2) * _MEDIAN_STEP
    forecast.recent += clipped(value - forecast.recent, forecast.far) * _RECENT_STEP


@inline_kernel
def _quantile(reach: float, distance: float, step: float) -> float:
    if not reach > 1e-3 * step * distance:
        return step * distance
    return reach * (1 + step * ((distance > reach) - (1 - _COVERAGE))) if reach > 1e-290 else 0.0
