"""Noticing a lasting change, with river's Page-Hinkley test."""

from dataclasses import dataclass, field

import numpy as np

from streamnet.arrays import Floats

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
    """

    usual: float
    tolerance: float
    evidence: float
    blocks: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, values: Floats) -> None:
        """Add whole blocks of values; a NaN says nothing, so it counts as usual."""
        means = (
            np.where(np.isnan(values), self.usual, values).reshape(-1, BLOCK).sum(axis=1) / BLOCK
        )
        self.blocks = np.concatenate([self.blocks, means])[-_HISTORY:]

    def restart(self, usual: float) -> None:
        """Forget the blocks so far, and take another value as the usual one."""
        self.usual, self.blocks = usual, np.empty(0)

    def high_blocks(self) -> int:
        """How many of the latest blocks in a row are high."""
        high = self.blocks[::-1] > self.usual + self.tolerance
        return len(high) if high.all() else int(high.argmin())

    def has_changed(self) -> bool:
        """Whether a rise has lasted, and lasts still."""
        rises = self.blocks - (self.usual + self.tolerance)
        if not self.high_blocks() or rises[rises > 0].sum() < self.evidence:
            return False
        from river.drift import PageHinkley  # It takes most of a second to import.

        detector = PageHinkley(delta=self.tolerance, threshold=self.evidence, mode="up")
        # It compares with its own running mean, so show it the usual value first.
        for value in [self.usual] * (8 * _HISTORY) + self.blocks.tolist():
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
