"""Noticing a lasting change, with river's Page-Hinkley test."""

from dataclasses import dataclass, field

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import direct
from streamnet.online.state.schema import State

BLOCK = 64  # Rows whose mean is one value for the test.
_HISTORY = 64  # Blocks that are kept.
_TOLERANCE = 0.2  # A rise of the mean this small is left to ordinary learning.
_EVIDENCE = 5.0  # The summed rise beyond it that makes a change: four blocks of full surprise.
_LEAD_IN = 8 * _HISTORY  # Usual blocks that anchor the test's running mean.


@dataclass
class RiseDetector:
    """Watches the means of blocks of rows for a rise above their usual value.

    The test is run anew over the blocks whenever they are high. So the state is only these
    numbers, which can be stored, and a calm stream costs nothing.

    Attributes:
        blocks: how far each of the latest blocks was above the usual value.
        high_blocks: how many of the latest blocks in a row were above the tolerance.
    """

    usual: float
    blocks: Floats = field(default_factory=lambda: np.zeros(_HISTORY))
    high_blocks: int = 0

    def add(self, table: Floats, column: int) -> None:
        """Add a column's whole blocks of values; a NaN says nothing, so it counts as usual."""
        self.high_blocks = _add_blocks(self.blocks, table, column, self.usual)

    def has_changed(self) -> bool:
        """Whether a rise has lasted, and lasts still."""
        if not self.high_blocks or np.maximum(self.blocks - _TOLERANCE, 0).sum() < _EVIDENCE:
            return False
        from river.drift import PageHinkley  # It takes most of a second to import.

        detector = PageHinkley(delta=_TOLERANCE, threshold=_EVIDENCE, mode="up")
        for value in [0.0] * _LEAD_IN + self.blocks.tolist():
            detector.update(value)
            if detector.drift_detected:
                return True
        return False

    def state(self) -> State:
        """The stored form."""
        return {"usual": self.usual, "blocks": self.blocks, "high_blocks": self.high_blocks}

    @classmethod
    def from_state(cls, state: State) -> "RiseDetector":
        """The detector that was stored."""
        return cls(float(state["usual"]), state["blocks"], state["high_blocks"])


@direct
@lean_kernel
def _add_blocks(blocks: Floats, table: Floats, column: int, usual: float) -> int:
    for start in range(0, len(table) - BLOCK + 1, BLOCK):
        for place in range(len(blocks) - 1):
            blocks[place] = blocks[place + 1]
        rise = 0.0
        for i in range(start, start + BLOCK):
            rise += 0.0 if np.isnan(table[i, column]) else table[i, column] - usual
        blocks[-1] = rise / BLOCK
    high = 0
    while high < len(blocks) and blocks[-1 - high] > _TOLERANCE:
        high += 1
    return high
