"""Growing a lattice outwards from a seed, as a lump or as a flag.

Only rows near the net pull on it while it grows, so it creeps along the data and can follow a
spiral, which a net that sees all rows at once would cut across.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import product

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
CROWDED = 0.3  # Layers this close, as a share of the spacing, are piling up at the data's end.
OVERSHOOT = 3  # The data's extent is not known in advance, so a net may grow this much too large.


def missed_direction(net: Net, rows: Floats, weights: Floats) -> Floats:
    """(d,) the first principal component of the rows' residuals: where the net should grow next."""
    missed = rows - project(net.graph, net.nodes, rows).point
    return np.asarray(principal_components(missed, weights, 1).axes[0])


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
                net = lattice.in_place_of(self.goal)
                step = missed_direction(net, self.rows, self.weights) * self.spacing / 2
                copies = np.stack([lattice.nodes - step, lattice.nodes + step])
                lattice = Lattice(copies, (False, *lattice.closed))

    def _seed(self, dimension: int) -> Lattice:
        """One cell in the fullest cluster, along the local principal components."""
        taxons = closest_nodes(self.centres, self.rows)
        densest = taxons == np.bincount(taxons, self.weights).argmax()
        local = principal_components(self.rows[densest], self.weights[densest], dimension)
        corners = np.moveaxis(np.indices((2,) * dimension), 0, -1) - 0.5
        nodes = local.points(self.spacing * corners[..., : len(local.axes)])
        return Lattice(nodes, (False,) * dimension)

    def _spread(
        self, lattice: Lattice, axes: Sequence[int], limit: int
    ) -> Generator[Net, None, Lattice]:
        """Add layers where there is data. A net that outgrows the limit is thinned at the end."""
        while True:
            wider = lattice = self._settled(lattice)
            if lattice.size <= limit:
                yield lattice.in_place_of(self.goal)
            for axis, far_end in product(axes, (False, True)):
                if wider.has_room(axis, OVERSHOOT * limit) and self._finds_data(
                    wider, axis, far_end
                ):
                    wider = wider.extended(axis, far_end)
            if wider is lattice:
                break
            lattice = wider
        shape = list(lattice.shape)
        while math.prod(shape) > limit and max(shape[axis] for axis in axes) > 2:
            shape[max(axes, key=shape.__getitem__)] -= 1
        lattice = self._settled(lattice.resampled(shape))
        yield lattice.in_place_of(self.goal)
        return lattice

    def _finds_data(self, lattice: Lattice, axis: int, far_end: bool) -> bool:
        layer = lattice.beyond(axis, far_end).reshape(-1, self.rows.shape[1])
        border = lattice.nodes.take(-1 if far_end else 0, axis).reshape(layer.shape)
        if np.linalg.norm(layer - border, axis=1).mean() < CROWDED * self.spacing:
            return False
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

    def _squares(self, nodes: Floats) -> Floats:
        """(n,) each row's squared distance from the closest of these nodes."""
        return np.asarray(np.nansum((self.rows - nodes[closest_nodes(nodes, self.rows)]) ** 2, 1))
