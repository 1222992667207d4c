"""The signal for a value far outside its feature's range."""

from typing import ClassVar

from streamnet.arrays import Floats
from streamnet.online.scoring.signals.signal import Rows, Signal


class Value(Signal):
    """The value itself."""

    name: ClassVar = "value"
    is_univariate: ClassVar = True

    def measure(self, rows: Rows, out: Floats) -> None:
        out[:] = rows.values
