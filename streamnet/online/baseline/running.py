"""Running statistics, and the structures that hold them.

Each part of a baseline declares its state as a numpy structure. A kernel is handed one row of an
array of these, and changes it in place. All zeros is the state that has seen nothing.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet.compiled import inline_kernel

State = Any  # One row of a structured array.
MINUTE, HOUR, DAY, WEEK = 60.0, 3_600.0, 86_400.0, 604_800.0
TINY = 1e-290  # Keeps a divisor from 0, and a fading number from the slow subnormal range.


def structure(**fields: Any) -> np.dtype[np.void]:
    """A structure with these fields, each a numpy type or a (type, length) pair.

    The widest come first, which leaves no padding between them.
    """
    order = sorted(fields.items(), key=lambda field: -np.dtype(field[1]).alignment)
    return np.dtype(order, align=True)


def unset(shape: tuple[int, ...], kind: np.dtype[np.void]) -> NDArray[np.void]:
    """As `np.empty`, which takes several microseconds to look through a large structure."""
    return np.ndarray(shape, kind, np.empty(math.prod(shape) * kind.itemsize, np.uint8))


@inline_kernel
def clipped(value: float, limit: float) -> float:
    """The value, kept within ±limit."""
    return min(max(value, -limit), limit)


@inline_kernel
def between(value: float, one: float, other: float) -> float:
    """The value, kept between two ends given in any order."""
    return min(max(value, min(one, other)), max(one, other))


@inline_kernel
def smoothed(mean: float, value: float, rate: float) -> float:
    """An exponential moving average after one more value."""
    mean += rate * (value - mean)
    return mean if abs(mean) > TINY else 0.0


@inline_kernel
def rate_for(count: float, memory: float) -> float:
    """The rate of an average that is plain until it has `memory` values, and then forgets."""
    return 1.0 / min(max(count, 1.0), memory)
