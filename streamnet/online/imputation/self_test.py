"""Which known cells to hide, so that the experts can be tested as real gaps would test them."""

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import kernel

_RUNS = (1,) * 34 + (2,) * 6 + (3, 3, 4, 6, 8, 12, 32, 48)  # Most gaps come alone, some in runs.
_RUN_CHANCE = 0.07  # That a run starts at a cell; it hides about a fifth of them.
_UNKNOWN_AGE = 1e9  # Of a gap whose feature has had no value in the tested rows.


def cells_to_hide(shape: tuple[int, ...], tested: int, seed: int) -> Bools:
    """Cells among the last `tested` rows of a table."""
    hidden = np.zeros(shape, dtype=np.bool_)
    hidden[-tested:] = _runs(np.random.default_rng(seed).random((tested, shape[1])))
    return hidden


@kernel
def _runs(draws: Floats) -> Bools:
    hidden = np.zeros(draws.shape, dtype=np.bool_)
    for f in range(draws.shape[1]):
        left = -1
        for i in range(len(draws)):
            if left < 0 and draws[i, f] < _RUN_CHANCE:
                left = _RUNS[int(draws[i, f] / _RUN_CHANCE * len(_RUNS))]
            hidden[i, f] = left > 0
            left -= 1
    return hidden


@kernel
def gap_ages(rows: Floats) -> Floats:
    """For each cell, how many gaps come right before it in its feature."""
    ages = np.empty(rows.shape)
    for f in range(rows.shape[1]):
        age = _UNKNOWN_AGE
        for i in range(len(rows)):
            ages[i, f] = age
            age = age + 1 if np.isnan(rows[i, f]) else 0.0
    return ages
