"""Whether the parts of a stored layout fit together."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Ints
from streamnet.container import damaged
from streamnet.layout.items import Items, Rows
from streamnet.layout.methods import MedianPlan, MetricPlan, Plan, RankPlan


def check_stored(basis: Items, plan: Plan) -> None:
    """Raises ModelFileError; or TypeError, if a part is not even of the right kind."""
    size = len(basis)
    _require(size > 0, "its basis is empty")
    _check_basis(basis)
    _require_array(plan.places, np.float64, size, 2)
    _require(bool(np.isfinite(plan.places).all()), "a place is not a number")
    if isinstance(plan, MetricPlan):
        _require_array(plan.masses, np.float64, size)
        _require(bool((np.isfinite(plan.masses) & (plan.masses > 0)).all()), "a mass is wrong")
    elif isinstance(plan, RankPlan):
        _require_array(plan.differences, np.float64, size, 2)
        _check_indices(plan.poles, size, 2, 2)
    elif isinstance(plan, MedianPlan):
        side = max(1, math.isqrt(len(plan.medians)))
        _check_indices(plan.medians, size, side * side)
        _require(side <= size + 1, "its grid is larger than its basis")
        _require_array(plan.training, np.int64, 2)


def _check_basis(basis: Items) -> None:
    for name in ("features", "texts", "names", "columns"):
        texts = getattr(basis, name, [])
        are_texts = isinstance(texts, list) and all(isinstance(text, str) for text in texts)
        _require(are_texts, f"its {name} are not text")
    if isinstance(basis, Rows):
        width = len(basis.features)
        _require_array(basis.values, np.float64, len(basis), width)
        for array in (basis.center, basis.scale):
            _require_array(array, np.float64, width)
        _require(width > 0 and bool(basis.scale.all()), "it has no scales")


def _check_indices(indices: Ints, size: int, *shape: int) -> None:
    _require_array(indices, np.int64, *shape)
    _require(bool(((indices >= 0) & (indices < size)).all()), "it names an item that it lacks")


def _require_array(array: NDArray[Any], dtype: type, *shape: int) -> None:
    _require(array.dtype == dtype and array.shape == shape, "an array has the wrong type or shape")


def _require(holds: bool, symptom: str) -> None:
    if not holds:
        raise damaged(symptom)
