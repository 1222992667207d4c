"""The signal for a value far outside its feature's range."""

from functools import partial
from typing import ClassVar

from streamnet.arrays import Floats
from streamnet.direct import Step
from streamnet.online.scoring.signals.signal import Rows, Signal


class Value(Signal):
    """The value itself."""

    name: ClassVar = "value"
    is_univariate: ClassVar = True

    def measuring_step(self, rows: Rows, out: Floats) -> Step:
        return partial(out.__setitem__, ..., rows.values)
