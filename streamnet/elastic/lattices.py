"""Changes to a net that is a lattice: a row more inside it, or a layer more round it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.graph import Graph
from streamnet.elastic.solver import Net, moduli
from streamnet.elastic.topologies import lattice, lattice_form


def carried_over(net: Net, graph: Graph, nodes: Floats) -> Net:
    """A net on another graph that is as stiff as this one, as a whole."""
    (old_stretch, old_bend), (stretch, bend) = moduli(net.graph, 1, 1), moduli(graph, 1, 1)
    return Net(graph, nodes, net.stretch * stretch / old_stretch, net.bend * bend / old_bend)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A lattice's nodes as an array with an axis for each of its own, then one for the features.

    A row is the edges that lead, side by side, from one slice of an axis to the next.
    """

    nodes: Floats
    closed: tuple[bool, ...]

    @classmethod
    def of(cls, net: Net) -> "Lattice | None":
        """The net's nodes so arranged, if it is a lattice."""
        form = lattice_form(net.graph)
        return form and cls(net.nodes.reshape(*form[0], -1), form[1])

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return self.nodes.shape[:-1]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(np.prod(self.shape))

    @property
    def flat(self) -> Floats:
        """(p, d) the nodes."""
        return np.ascontiguousarray(self.nodes.reshape(self.size, -1))

    def in_place_of(self, net: Net) -> Net:
        """The lattice as a net that is as stiff as the one it came from."""
        return carried_over(net, lattice(self.shape, self.closed), self.flat)

    def has_room(self, axis: int, limit: int) -> bool:
        """Whether one more slice of the axis keeps the lattice within so many nodes."""
        return self.size + self.size // self.shape[axis] <= limit

    def tensions(self, axis: int) -> Floats:
        """The summed squared length of the edges in each row of the axis."""
        steps = np.roll(self.nodes, -1, axis) - self.nodes
        return self._by_row(steps**2, axis)

    def loads(self, axis: int, counts: Floats) -> Floats:
        """The weight of the taxons at both ends of the edges in each row of the axis."""
        arranged = counts.reshape(self.shape)
        return self._by_row(arranged + np.roll(arranged, -1, axis), axis)

    def split(self, axis: int, row: int) -> "Lattice":
        """With a new node in the middle of each edge of the row."""
        middle = self.nodes.take([row, row + 1], axis, mode="wrap").mean(axis)
        return replace(self, nodes=np.insert(self.nodes, row + 1, middle, axis))

    def beyond(self, axis: int, far_end: bool) -> Floats:
        """The slice that continues the axis in a straight line, at one of its ends."""
        outer, inner = (-1, -2) if far_end else (0, 1)
        return np.asarray(2 * self.nodes.take(outer, axis) - self.nodes.take(inner, axis))

    def extended(self, axis: int, far_end: bool) -> "Lattice":
        """With that slice glued on."""
        place = self.shape[axis] if far_end else 0
        return replace(self, nodes=np.insert(self.nodes, place, self.beyond(axis, far_end), axis))

    def surrounded(self) -> "Lattice":
        """With a layer glued on to every border."""
        wider = self
        for axis, ring in enumerate(self.closed):
            if not ring:
                wider = wider.extended(axis, False).extended(axis, True)
        return wider

    def refined(self) -> "Lattice":
        """With every row split."""
        finer = self
        for axis, size in enumerate(self.shape):
            for row in reversed(range(size if self.closed[axis] else size - 1)):
                finer = finer.split(axis, row)
        return finer

    def resampled(self, shape: Sequence[int]) -> "Lattice":
        """An open lattice with so many evenly spaced slices on each axis, by interpolation."""
        nodes = self.nodes
        for axis, (old, new) in enumerate(zip(self.shape, shape, strict=True)):
            along = np.cumsum([0.0, *np.sqrt(self.tensions(axis)) + 1e-12])
            places = np.interp(np.linspace(0, along[-1], new), along, np.arange(old))
            mixes = np.maximum(1 - np.abs(places[:, None] - np.arange(old)), 0)
            nodes = np.moveaxis(np.tensordot(mixes, nodes, (1, axis)), 0, axis)
        return replace(self, nodes=nodes)

    def _by_row(self, values: Floats, axis: int) -> Floats:
        sums: Floats = np.moveaxis(values, axis, 0).reshape(self.shape[axis], -1).sum(axis=1)
        return sums if self.closed[axis] else sums[:-1]
