"""Noticing a lasting change, with river's Page-Hinkley test."""

from dataclasses import dataclass, field

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel

BLOCK = 64
WORST_SURPRISE = 2.0  # Capped, so that a short burst, however wild, is not a drift.
USUAL_SURPRISE = 0.43  # The mean of a calibrated surprise with that cap.
_HISTORY = 64


@dataclass
class Watch:
    """Watches the means of blocks of rows for a rise above their usual value.

    The detector is run anew over the blocks whenever they are high. So the state is only these
    numbers, which can be stored, and a calm stream costs nothing.

    Attributes:
        tolerance: a rise this small is left to ordinary learning.
        evidence: the summed rise beyond it that makes a change.
        blocks: how far each of the latest blocks was above the usual value.
        high_blocks: how many of the latest blocks in a row were above the tolerance.
    """

    usual: float
    tolerance: float
    evidence: float
    blocks: Floats = field(default_factory=lambda: np.zeros(_HISTORY))
    high_blocks: int = 0

    def add(self, marks: Floats, column: int) -> None:
        """Add whole blocks of values; a NaN says nothing, so it counts as usual."""
        self.high_blocks = _add_blocks(self.blocks, marks, column, self.usual, self.tolerance)

    def has_changed(self) -> bool:
        """Whether a rise has lasted, and lasts still."""
        if (
            not self.high_blocks
            or np.maximum(self.blocks - self.tolerance, 0).sum() < self.evidence
        ):
            return False
        from river.drift import PageHinkley  # It takes most of a second to import.

        detector = PageHinkley(delta=self.tolerance, threshold=self.evidence, mode="up")
        # It compares with its own running mean, so show it the usual value first.
        for value in [0.0] * (8 * _HISTORY) + self.blocks.tolist():
            detector.update(value)
            if detector.drift_detected:
                return True
        return False


def watch_errors() -> Watch:
    """A watch on the surprise. A full-blown change is noticed after about 256 rows."""
    return Watch(USUAL_SURPRISE, tolerance=0.2, evidence=5.0)


def watch_folds(topographic_error: float) -> Watch:
    """A watch on the share of unstable rows."""
    return Watch(topographic_error, tolerance=0.2, evidence=5.0)


@lean_kernel
def _add_blocks(blocks: Floats, marks: Floats, column: int, usual: float, tolerance: float) -> int:
    for start in range(0, len(marks), BLOCK):
        for place in range(len(blocks) - 1):
            blocks[place] = blocks[place + 1]
        rise = 0.0
        for i in range(start, start + BLOCK):
            rise += 0.0 if np.isnan(marks[i, column]) else marks[i, column] - usual
        blocks[-1] = rise / BLOCK
    high = 0
    while high < len(blocks) and blocks[-1 - high] > tolerance:
        high += 1
    return high
