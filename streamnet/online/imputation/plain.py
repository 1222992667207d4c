"""The two experts that learn nothing themselves."""

from typing import ClassVar

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.online.imputation.expert import Expert, Query


class LastValue(Expert):
    """A gap equals its feature's last known value."""

    name: ClassVar = "last_value"
    uses_order: ClassVar = True

    def estimate(self, query: Query, means: Floats, variances: Floats) -> None:
        _carry_forward(query.rows, query.last_values, means)


class Reconstruction(Expert):
    """The paper's estimate: a gap is read off the row's projection on the maps."""

    name: ClassVar = "maps"
    uses_order: ClassVar = False

    def estimate(self, query: Query, means: Floats, variances: Floats) -> None:
        means[:] = query.rebuilt


@lean_kernel
def _carry_forward(rows: Floats, first: Floats, lasts: Floats) -> None:
    for f in range(rows.shape[1]):
        last = first[f]
        for i in range(len(rows)):
            lasts[i, f] = last
            last = last if np.isnan(rows[i, f]) else rows[i, f]
