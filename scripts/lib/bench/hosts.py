"""The records of a generated fleet: hosts that report in turn, once a minute each."""

import functools
from collections.abc import Iterator

import msgspec
import numpy as np

from streamnet.arrays import Floats

START = 1_736_121_600  # A Monday's midnight, in Unix seconds.
MINUTE = 60
_POOL = 50_021  # A prime, so that no host gets the same rows again and again.


@functools.cache
def _pool(features: int) -> Floats:
    """Gauges that follow three hidden loads, with noise."""
    random = np.random.default_rng(0)
    loads = random.normal(size=(_POOL, 3)) @ random.normal(size=(3, features))
    return (50 + 5 * loads + random.normal(size=loads.shape)).round(2)


class Hosts:
    def __init__(self, count: int, features: int = 9, spacing: int = MINUTE) -> None:
        self.count, self.spacing = count, spacing
        self.features = [f"f{number}" for number in range(1, features + 1)]

    def _times(self, numbers: np.ndarray) -> np.ndarray:
        return START + numbers * self.spacing // self.count

    def batch(self, numbers: range) -> tuple[Floats, Floats, list[str]]:
        """Rows, times and keys, for `Model.process`."""
        index = np.arange(numbers.start, numbers.stop)
        keys = [f"host-{number % self.count}" for number in numbers]
        return _pool(len(self.features))[index % _POOL], self._times(index).astype(float), keys

    def messages(self, numbers: range) -> Iterator[bytes]:
        times = self._times(np.arange(numbers.start, numbers.stop)).tolist()
        for number, time in zip(numbers, times, strict=True):
            opening = b'{"timestamp":%d,"host":"host-%d",' % (time, number % self.count)
            yield opening + self._bodies[number % _POOL]

    @functools.cached_property
    def _bodies(self) -> list[bytes]:
        rows = _pool(len(self.features)).tolist()
        return [msgspec.json.encode(dict(zip(self.features, r, strict=True)))[1:] for r in rows]
