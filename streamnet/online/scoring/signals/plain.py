"""The two signals that keep no state."""

from typing import ClassVar

import numpy as np

from streamnet.arrays import Floats
from streamnet.online.scoring.signals.signal import Rows, Signal


class Value(Signal):
    """The value itself: it finds one far outside its feature's range."""

    name: ClassVar = "value"
    is_univariate: ClassVar = True

    def measure(self, rows: Rows, out: Floats) -> None:
        out[:] = rows.values


class MapResidual(Signal):
    """What the first map and the error maps leave: it finds a broken relation that is curved."""

    name: ClassVar = "map_residual"

    def measure(self, rows: Rows, out: Floats) -> None:
        np.subtract(rows.scaled, rows.rebuilt, out)
        out *= rows.scale
