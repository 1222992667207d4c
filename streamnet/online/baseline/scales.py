"""A feature's own centre and unit, which make the sources of a fleet comparable on one map."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import State, clipped, rate_for, structure

FEWEST_VALUES = 10  # Until it has had these, a source's feature is not judged.
_LEVEL_MEMORY, _SPREAD_MEMORY = 1_000.0, 4_000.0  # Values.
_LEVEL_CLIP, _SPREAD_CLIP = 3.0, 6.0  # In mean deviations.
_NORMAL_DEVIATION = 1.25  # A normal distribution's standard deviation, in mean deviations.
_CAUTION = 4.0  # A spread from n values is widened by 1 + this / n.
_DEPARTURE = 6.0  # In units: any change in a feature that has been constant.
_FARTHEST = 1e6
_TURN = 360.0

SCALE = structure(values="f8", center="f8", spread="f8", east="f4", north="f4")


@inline_kernel
def unit_of(scale: State) -> float:
    """About one standard deviation."""
    return float(_NORMAL_DEVIATION * scale.spread * (1 + _CAUTION / max(scale.values, 1.0)))


@inline_kernel
def standardised(value: float, center: float, unit: float, values: float) -> float:
    """The value in units that were learnt from so many values; NaN if those were too few."""
    if values < FEWEST_VALUES or np.isnan(value):
        return np.nan
    offset = value - center
    return clipped(offset / unit, _FARTHEST) if unit > 0 else float(_DEPARTURE * np.sign(offset))


@inline_kernel
def learn_scale(scale: State, value: float) -> None:
    """Add a value; a far one counts as only a few deviations."""
    scale.values += 1
    offset, settled = value - scale.center, scale.values > FEWEST_VALUES and scale.spread > 0
    if scale.values > 1:
        size = min(abs(offset), _SPREAD_CLIP * scale.spread) if settled else abs(offset)
        scale.spread += rate_for(scale.values - 1, _SPREAD_MEMORY) * (size - scale.spread)
    offset = clipped(offset, _LEVEL_CLIP * scale.spread) if settled else offset
    scale.center += rate_for(scale.values, _LEVEL_MEMORY) * offset


@inline_kernel
def turn_between(one: float, other: float) -> float:
    """The shortest turn from `other` to `one`, from −180 to 180 degrees."""
    return float((one - other + _TURN / 2) % _TURN - _TURN / 2)


@inline_kernel
def unwrapped_angle(scale: State, degrees: float, learn: bool) -> float:
    """The angle as a number near the mean direction, so that the seam is where it seldom points."""
    if learn or not scale.values:
        rate = rate_for(scale.values + 1, _LEVEL_MEMORY)
        scale.east += rate * (np.sin(np.radians(degrees)) - scale.east)
        scale.north += rate * (np.cos(np.radians(degrees)) - scale.north)
    mean = scale.center + turn_between(
        np.degrees(np.arctan2(scale.east, scale.north)), scale.center
    )
    return float(mean + turn_between(degrees, mean))
