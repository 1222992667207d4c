"""Spots numbers such as -200 or 9999 that a logger writes when it has no reading."""

import re
from collections.abc import Sequence

import numpy as np

from streamnet.arrays import Floats

_CODE = re.compile(r"-1|-[1-9]00+|-?9{2,}(\.9+)?|-?3276[78]|65535|-?214748364[78]|4294967295")
_LEAST_REPEATS = 3
_LEAST_OTHERS = 8


def suspected_codes(features: Sequence[str], rows: Floats) -> dict[str, list[str]]:
    """Each suspected code, with the features that have it.

    A suspect is a round number that repeats, lies at one end of a feature's range, and has a wide
    empty stretch between itself and the many other values.
    """
    found: dict[str, list[str]] = {}
    ends = np.fmin.reduce(rows, initial=np.inf), np.fmax.reduce(rows, initial=-np.inf)
    for column, name in enumerate(features):
        for end in ends:
            code = f"{end[column]:.12g}"
            if _CODE.fullmatch(code) and _stands_apart(end[column], rows[:, column]):
                found.setdefault(code, []).append(name)
    return found


def _stands_apart(code: float, values: Floats) -> bool:
    others = np.unique(values[np.isfinite(values) & (values != code)])
    if np.count_nonzero(values == code) < _LEAST_REPEATS or len(others) < _LEAST_OTHERS:
        return False
    distances = np.abs(others - code)
    return bool(3 * distances.min() > distances.max())
