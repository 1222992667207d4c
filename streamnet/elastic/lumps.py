"""Growing a lattice outwards from a seed, as a lump or as a flag.

Only rows near the net pull on it while it grows, so it creeps along the data and can follow a
spiral, which a net that sees all rows at once would cut across.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal
from streamnet.elastic.components import principal_components
from streamnet.elastic.kmeans import kmeans, squared_distances
from streamnet.elastic.lattices import Lattice
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.projection import project
from streamnet.elastic.solver import Net

STEPS = 3  # Solves after each layer.


class Lump:
    """Grows a net that ends as large and as stiff as `goal`, over (n, d) weighted rows."""

    def __init__(self, goal: Net, rows: Floats, weights: Floats, rng: np.random.Generator) -> None:
        self.goal, self.rows, self.weights = goal, rows, weights
        self.centres = kmeans(rows, weights, max(2, min(goal.graph.size, len(rows) // 4)), rng)
        apart = np.sort(squared_distances(self.centres, self.centres), axis=1)
        self.spacing = float(np.sqrt(np.median(apart[:, min(1, len(apart) - 1)])))
        noise = np.sqrt(np.average(self._squares(self.centres), weights=weights))
        self.radius = max(1.5 * self.spacing, 2.5 * float(noise))

    def as_lump(self) -> Iterator[Net]:
        """Add layers on all sides at once, yielding each new net."""
        dimension = self.goal.graph.dimension
        yield from self._spread(self._seed(dimension), range(dimension), self.goal.graph.size)

    def as_flag(self) -> Iterator[Net]:
        """Grow a line, then a sheet from the line, then a solid from the sheet."""
        dimension, lattice = self.goal.graph.dimension, self._seed(1)
        for axes in range(1, dimension + 1):
            limit = round(self.goal.graph.size ** (axes / dimension))
            lattice = yield from self._spread(lattice, [0], limit)
            if axes < dimension:
                lattice = self._thickened(lattice)

    def _seed(self, dimension: int) -> Lattice:
        """One cell in the densest place, along the local principal components."""
        near = squared_distances(self.rows, self.centres) <= self.radius**2
        densest = near[:, (self.weights @ near).argmax()]
        local = principal_components(self.rows[densest], self.weights[densest], dimension)
        corners = np.moveaxis(np.indices((2,) * dimension), 0, -1) - 0.5
        nodes = local.points(self.spacing * corners[..., : len(local.axes)])
        return Lattice(nodes, (False,) * dimension)

    def _spread(
        self, lattice: Lattice, axes: Sequence[int], limit: int
    ) -> Generator[Net, None, Lattice]:
        while True:
            lattice = self._settled(lattice)
            yield lattice.in_place_of(self.goal)
            wider = lattice
            for axis, far_end in ((axis, end) for axis in axes for end in (False, True)):
                if wider.has_room(axis, limit) and self._finds_data(wider, axis, far_end):
                    wider = wider.extended(axis, far_end)
            if wider is lattice:
                return lattice
            lattice = wider

    def _finds_data(self, lattice: Lattice, axis: int, far_end: bool) -> bool:
        layer = lattice.beyond(axis, far_end).reshape(-1, self.rows.shape[1])
        reached = self._squares(layer)
        return bool(((reached < self._squares(lattice.flat)) & (reached <= self.radius**2)).any())

    def _settled(self, lattice: Lattice) -> Lattice:
        near = self._squares(lattice.flat) <= self.radius**2
        # Each node of a small net has a larger share of the data, and needs more support.
        factor = self.goal.graph.size / lattice.size
        stretch, bend = self.goal.stretch * factor, self.goal.bend * factor
        net = replace(lattice.in_place_of(self.goal), stretch=stretch, bend=bend)
        nodes = anneal(net, self.rows[near], self.weights[near], [1], STEPS).nodes
        return replace(lattice, nodes=nodes.reshape(lattice.nodes.shape))

    def _thickened(self, lattice: Lattice) -> Lattice:
        """Two copies, parted along the first principal component of what the lattice misses."""
        net = lattice.in_place_of(self.goal)
        missed = self.rows - project(net.graph, net.nodes, self.rows).point
        step = principal_components(missed, self.weights, 1).axes[0] * self.spacing / 2
        nodes = np.stack([lattice.nodes - step, lattice.nodes + step])
        return Lattice(nodes, (False, *lattice.closed))

    def _squares(self, nodes: Floats) -> Floats:
        """(n,) each row's squared distance from the closest of these nodes."""
        return np.asarray(np.nansum((self.rows - nodes[closest_nodes(nodes, self.rows)]) ** 2, 1))
