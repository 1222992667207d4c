"""The signal for a row in an empty place: inside the bend of a curve, or between two modes.

The net passes through such places too, so a row there leaves no residual.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.elastic.nearest import two_closest
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.measures import Scatter
from streamnet.online.scoring.reference import masses_and_means
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.state.schema import State

_MOST_FEATURES = 2  # With more, taxons are so coarse that the closest may be in another mode.
_LEAST_MASS = 0.25  # Of the mean taxon's. A lighter taxon may hold nothing but anomalies.
_LEAST_OFFSET = 0.2  # Scaled units. A taxon's mean can move this far from one re-solve to the next.


@dataclass
class TaxonOffset(Signal):
    """A row's offset from the closest mean of a well-filled taxon. `columns` are (d, q) means."""

    name: ClassVar = "taxon_offset"
    is_residual: ClassVar = True
    columns: Floats

    @staticmethod
    def suits(features: int, options: ModelOptions) -> bool:
        return features <= _MOST_FEATURES and Signal.suits(features, options)

    @classmethod
    def blank(cls, features: int) -> Self:
        return cls(np.empty((features, 0)))

    def measure(self, rows: Rows, out: Floats) -> None:
        _offsets(self.columns, rows.scaled, rows.scale, out)

    def refresh(self, net: OnlineNet, scatter: Scatter) -> None:
        masses, means = masses_and_means(net)
        self.columns = np.ascontiguousarray(means[masses >= _LEAST_MASS * masses.mean()].T)

    def state(self) -> State:
        return {"columns": self.columns}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["columns"])


@lean_kernel
def _offsets(columns: Floats, rows: Floats, scale: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        taxon = two_closest(columns, rows[i])[0]
        for f in range(len(scale)):
            offset = rows[i, f] - columns[f, taxon] if columns.size else np.nan
            offset = np.copysign(_LEAST_OFFSET, offset) if abs(offset) < _LEAST_OFFSET else offset
            out[i, f] = offset * scale[f]
