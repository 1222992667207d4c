"""One map: an elastic net with its frequency dictionary."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.elastic import solver
from streamnet.elastic.graph import Graph
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.projection import Projection, project
from streamnet.elastic.solver import Dictionary, Net
from streamnet.online import update
from streamnet.online.frame import Change, Frame, widened
from streamnet.online.reports import LevelQuality, MapView
from streamnet.online.update import Memory

_DEAD = 0.01  # A dead node has less than this share of the mean weight.


@dataclass
class Level:
    """A net that learns point by point, and is re-solved from its dictionary now and then.

    Attributes:
        foreign: what other partitions have learnt, by this net's taxons; None if nothing is pooled.
        jump: the root mean square of the nodes' moves at the last re-solve.
    """

    graph: Graph
    stretch: float
    bend: float
    memory: Memory
    foreign: Dictionary | None = None
    jump: float = 0.0

    @classmethod
    def of(cls, net: Net, dictionary: Dictionary) -> "Level":
        """The net as it stands, ready to learn."""
        memory = Memory(
            np.ascontiguousarray(net.nodes.T, dtype=np.float64).copy(),
            np.where(dictionary.counts > 0, dictionary.means, net.nodes),
            dictionary.counts.copy(),
            solver.diagonal(net, dictionary.counts),
            dictionary.counts.sum(axis=0),
            np.zeros((net.graph.size, 5)),
            np.empty((0, 0, 0)),
            np.empty(0, dtype=np.int64),
        )
        return cls(net.graph, net.stretch, net.bend, memory)

    @classmethod
    def holding(cls, net: Net, rows: Floats, weights: Floats) -> "Level":
        """The net with weighted rows in its dictionary."""
        taxons = closest_nodes(net.nodes, rows)
        return cls.of(net, solver.tally(rows, weights, taxons, net.graph.size))

    @property
    def net(self) -> Net:
        """The net now. Its nodes are a view, and go on moving."""
        return Net(self.graph, self.memory.columns.T, self.stretch, self.bend)

    @property
    def own(self) -> Dictionary:
        """The dictionary of this model's own points."""
        return Dictionary(self.memory.means, self.memory.counts)

    @property
    def dictionary(self) -> Dictionary:
        """All that the net is solved from."""
        if self.foreign is None:
            return self.own
        counts = self.memory.counts + self.foreign.counts
        share = self.foreign.counts / np.maximum(counts, 1e-300)
        return Dictionary(
            self.memory.means + share * (self.foreign.means - self.memory.means), counts
        )

    def on(self, net: Net) -> tuple["Level", Ints]:
        """A level with this one's dictionaries on another net, and where each taxon went."""
        own, taxons = _regrouped(self.own, net)
        level = Level.of(net, own)
        level.foreign = self.foreign and _regrouped(self.foreign, net)[0]
        return level, taxons

    def project(self, rows: Floats) -> Projection:
        """Where scaled rows fall."""
        return project(self.graph, self.memory.columns.T, rows)

    def resolve(self, exact: bool) -> None:
        """Rebuild the system from the dictionary and solve it, which removes the rule's errors."""
        dictionary, memory = self.dictionary, self.memory
        nodes = solver.solve(self.net, dictionary)
        moves = nodes - memory.columns.T
        self.jump = float(np.sqrt(np.vdot(moves, moves) / len(moves)))
        memory.columns[:] = nodes.T
        memory.diagonal[:] = solver.diagonal(self.net, dictionary.counts)
        memory.totals[:] = dictionary.counts.sum(axis=0)
        if exact:
            self._factorise(dictionary.counts)
        elif len(memory.factors):
            self.memory = memory._replace(factors=np.empty((0, 0, 0)))

    def retaxon(self, rows: Floats, weights: Floats, taxons: Ints) -> Ints:
        """Move learnt rows whose closest node has changed to their new taxons, and return those."""
        closest = closest_nodes(self.memory.columns.T, rows)
        _move(self.memory.means, self.memory.counts, rows, weights, taxons, closest)
        return closest

    def forget(self, keep: float) -> None:
        """Multiply the dictionary's weights; a re-solve must follow."""
        self.memory.counts[:] *= keep

    def rescale(self, change: Change) -> None:
        """Carry nodes and dictionary over to new units. The system is linear, so this is exact."""
        self.memory.columns[:] = change.applied(self.memory.columns.T).T
        self.memory.means[:] = change.applied(self.memory.means)

    def count_traffic(self, rows: Floats, weights: Floats) -> Projection:
        """Project rows that the level was fitted to, and start its quality figures from them."""
        found = self.project(rows)
        update.count_rows(self.memory.traffic, self.memory.columns, rows, weights, found)
        return found

    def dead_nodes(self) -> int:
        """How many nodes have next to no points."""
        weights = self.dictionary.counts.max(axis=1)
        return int((weights <= _DEAD * weights.mean()).sum())

    def topographic_error(self) -> float:
        """The recent share of unstable points."""
        hits, unstable = self.memory.traffic[:, [update.HITS, update.UNSTABLE]].sum(axis=0)
        return float(unstable / max(hits, 1e-300))

    def view(self, frame: Frame, features: int) -> MapView:
        """A copy in the user's units; features that are not on the map yet are 0."""
        (means, counts), traffic = self.dictionary, self.memory.traffic
        hits = np.maximum(traffic[:, update.HITS], 1e-300)
        return MapView(
            self.graph,
            widened(frame.unscaled(self.memory.columns.T), features, 0.0),
            counts.max(axis=1),
            widened(frame.unscaled(means), features, 0.0),
            np.sqrt(traffic[:, update.SQUARED_ERROR] / hits),
            traffic[:, update.UNSTABLE] / hits,
        )

    def quality(self) -> LevelQuality:
        """The recent figures."""
        sums = self.memory.traffic.sum(axis=0).tolist()
        hits, weight = max(sums[update.HITS], 1e-300), max(sums[update.WEIGHT], 1e-300)
        return LevelQuality(
            sums[update.SQUARED_DISTANCE] / weight,
            *solver.elastic_energies(self.net),
            error=(sums[update.SQUARED_ERROR] / hits) ** 0.5,
            topographic_error=self.topographic_error(),
            dead_nodes=self.dead_nodes(),
            node_jump=self.jump,
        )

    def _factorise(self, counts: Floats) -> None:
        totals = np.maximum(self.memory.totals, 1e-9)
        factors = [
            solver.factorise(self.net, column / total) * np.sqrt(total)
            for column, total in zip(counts.T, totals, strict=True)
        ]
        order = solver.bands(self.graph).order
        self.memory = self.memory._replace(factors=np.ascontiguousarray(factors), order=order)


def as_points(dictionary: Dictionary) -> tuple[Floats, Floats]:
    """A dictionary as weighted rows, with a gap where a taxon has never seen a feature."""
    weights = dictionary.counts.max(axis=1)
    return np.where(dictionary.counts > 0, dictionary.means, np.nan)[weights > 0], weights[
        weights > 0
    ]


def _regrouped(dictionary: Dictionary, net: Net) -> tuple[Dictionary, Ints]:
    """Each taxon joins, whole, the closest node of the net."""
    present = dictionary.counts > 0
    taxons = closest_nodes(net.nodes, np.where(present, dictionary.means, np.nan))
    sums, counts = np.zeros(net.nodes.shape), np.zeros(net.nodes.shape)
    np.add.at(sums, taxons, np.where(present, dictionary.means * dictionary.counts, 0.0))
    np.add.at(counts, taxons, dictionary.counts)
    return Dictionary(sums / np.maximum(counts, 1e-300), counts), taxons


@lean_kernel
def _move(
    means: Floats, counts: Floats, rows: Floats, weights: Floats, old: Ints, new: Ints
) -> None:
    for i in range(len(rows)):
        if old[i] == new[i] or not weights[i] > 0:
            continue
        for f in range(rows.shape[1]):
            if np.isnan(rows[i, f]):
                continue
            left = counts[old[i], f] - weights[i]
            if left > 1e-3 * weights[i]:
                means[old[i], f] -= (rows[i, f] - means[old[i], f]) * weights[i] / left
                counts[old[i], f] = left
            else:  # What remains is mostly rounding, which a division would blow up.
                counts[old[i], f] = 0.0
            counts[new[i], f] += weights[i]
            means[new[i], f] += (rows[i, f] - means[new[i], f]) * weights[i] / counts[new[i], f]
