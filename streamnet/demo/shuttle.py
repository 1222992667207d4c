"""The Statlog (Shuttle) data that ships with river: nine sensors of a NASA space shuttle.

It comes from the UCI repository, with the anomaly labels of the ODDS collection.
"""

import gzip
import importlib.util
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.errors import StreamnetError

BLANKED_SHARE = 0.05


@dataclass(frozen=True)
class Shuttle:
    """n records of d features. Only `message` reaches the service; the rest is for marking it.

    Attributes:
        values: (n, d) the true readings.
        labels: (n,) whether the record is a known anomaly.
        blanked: (n, d) the cells that are sent as null.
    """

    features: tuple[str, ...]
    values: Floats
    labels: Bools
    blanked: Bools

    def __len__(self) -> int:
        return len(self.labels)

    def record(self, number: int) -> dict[str, float | None]:
        """The data repeats, so any number has a record."""
        row = number % len(self)
        cells = zip(self.values[row].tolist(), self.blanked[row].tolist(), strict=True)
        readings = (None if blank else value for value, blank in cells)
        return dict(zip(self.features, readings, strict=True))

    def message(self, number: int) -> bytes:
        return msgspec.json.encode(self.record(number))


def load_shuttle(blanked_share: float = BLANKED_SHARE) -> Shuttle:
    """All 49,097 records, with the same cells blanked each time."""
    with gzip.open(_path(), "rt") as file:
        names = file.readline().strip().split(",")
        table = np.loadtxt(file, delimiter=",")
    values, labels = table[:, :-1], table[:, -1] == 1
    blanked = np.random.default_rng(0).random(values.shape) < blanked_share
    return Shuttle(tuple(names[:-1]), values, labels, blanked)


def _path() -> Path:
    # Found without importing river, which takes most of a second.
    river = importlib.util.find_spec("river")
    if river and river.origin:
        path = Path(river.origin).parent / "datasets" / "shuttle.csv.gz"
        if path.is_file():
            return path
    raise StreamnetError("river's Shuttle data is missing; run: pip install 'river==0.27.*'")
