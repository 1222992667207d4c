"""What came before each row in its own source, however the sources are interleaved."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import kernel
from streamnet.records.fields.sources import Keys


class SourceNumbers:
    """Numbers the sources from 0, in the order of their first rows."""

    def __init__(self) -> None:
        self._numbers: dict[str | None, int] = {}

    @property
    def keys(self) -> list[str | None]:
        """The sources' names, by number."""
        return list(self._numbers)

    def of(self, keys: Keys | None, count: int) -> Ints:
        """(count,) the number of each row's source."""
        numbers = self._numbers
        if keys is None:
            return np.full(count, numbers.setdefault(None, len(numbers)) if count else 0)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


class Before(NamedTuple):
    """(n,) each: of a source's earlier values. With none, the mean and the latest are NaN."""

    number: Ints
    mean: Floats
    latest: Floats


class Earlier:
    """Follows one value of each source."""

    def __init__(self) -> None:
        self._state = np.zeros((0, 3))  # By source: the count, the sum and the latest value.

    def follow(self, sources: Ints, values: Floats) -> Before:
        """Take the next (n,) rows. A NaN is not a value."""
        if (missing := sources.max(initial=-1) + 1 - len(self._state)) > 0:
            self._state = np.concatenate([self._state, np.zeros((missing, 3))])
        count, total, latest = _follow(self._state, sources, values).T
        mean = total / np.where(count > 0, count, np.nan)
        return Before(count.astype(np.int64), mean, np.where(count > 0, latest, np.nan))


@kernel
def _follow(state: Floats, sources: Ints, values: Floats) -> Floats:
    before = np.empty((len(values), 3))
    for row in range(len(values)):
        own = state[sources[row]]
        before[row, 0], before[row, 1], before[row, 2] = own[0], own[1], own[2]
        if not np.isnan(values[row]):
            own[0], own[1], own[2] = own[0] + 1, own[1] + values[row], values[row]
    return before
