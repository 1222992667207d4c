"""The signal for a row in an empty place: inside the bend of a curve, or between two modes.

The net passes through such places too, so a row there leaves no residual.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.elastic.nearest import Nodes, two_closest
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.reference import Summary
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.state.schema import State

_MOST_FEATURES = 2  # With more, taxons are so coarse that the closest may be in another mode.
_LEAST_MASS = 0.25  # Of the mean taxon's. A lighter taxon may hold nothing but anomalies.
_LEAST_OFFSET = 0.2  # Scaled units. A taxon's mean can move this far from one re-solve to the next.


@dataclass
class TaxonOffset(Signal):
    """A row's offset from the closest mean of a well-filled taxon."""

    name: ClassVar = "taxon_offset"
    is_residual: ClassVar = True
    means: Nodes

    @staticmethod
    def suits(features: int, options: ModelOptions) -> bool:
        return features <= _MOST_FEATURES and Signal.suits(features, options)

    @classmethod
    def blank(cls, features: int) -> Self:
        return cls(Nodes.at(np.empty((0, features))))

    def measuring_step(self, rows: Rows, out: Floats) -> Step:
        return bound(_offsets, self.means, rows.scaled, rows.scale, out)

    def refresh(self, summary: Summary) -> None:
        masses, means = summary.masses, summary.means
        self.means = Nodes.at(means[masses >= _LEAST_MASS * masses.mean()])

    def state(self) -> State:
        return {"columns": np.ascontiguousarray(self.means.view.T)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Nodes.at(state["columns"].T))


@direct
@lean_kernel
def _offsets(means: Nodes, rows: Floats, scale: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        taxon = two_closest(means, rows[i])[0] if len(means.places) else -1
        for f in range(len(scale)):
            offset = rows[i, f] - means.places[taxon, f] if taxon >= 0 else np.nan
            offset = np.copysign(_LEAST_OFFSET, offset) if abs(offset) < _LEAST_OFFSET else offset
            out[i, f] = offset * scale[f]
