"""One map: an elastic net with its frequency dictionary."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound
from streamnet.elastic import solver
from streamnet.elastic.graph import Graph
from streamnet.elastic.mesh import Mesh, mesh_of
from streamnet.elastic.nearest import Nodes, closest_nodes
from streamnet.elastic.projection import Projection, project
from streamnet.elastic.solver import Dictionary, Net
from streamnet.online.net import usage
from streamnet.online.net.error_maps import Residuals, learn_residuals
from streamnet.online.net.exact import NO_FACTORS, Factors
from streamnet.online.net.update import NetArrays
from streamnet.online.numerics import TINY
from streamnet.online.reports import LevelQuality, MapView
from streamnet.online.scaling.units import Rescaling, Scaling, widened
from streamnet.online.state.graphs import graph_from_state, graph_state
from streamnet.online.state.schema import State

_DEAD = 0.01  # A dead node has less than this share of the mean weight.
_LEAST_TOTAL = 1e-9  # Rows; a feature that has had no weight still needs a factor.
_LEFT_OVER = 1e-3  # Share of a moved row's weight. Less in its old taxon is mostly rounding.


@dataclass
class OnlineNet:
    """A net that learns point by point, and is re-solved from its dictionary now and then.

    Attributes:
        foreign: what other partitions have learnt, by this net's taxons; None if nothing is pooled.
        jump: the root mean square of the nodes' moves at the last re-solve.
    """

    graph: Graph
    stretch: float
    bend: float
    arrays: NetArrays
    foreign: Dictionary | None = None
    jump: float = 0.0

    @classmethod
    def of(cls, net: Net, dictionary: Dictionary) -> "OnlineNet":
        """The net as it stands, ready to learn."""
        arrays = NetArrays(
            Nodes.at(net.nodes),
            np.ascontiguousarray(np.where(dictionary.counts > 0, dictionary.means, net.nodes)),
            dictionary.counts.copy(),
            solver.diagonal(net, dictionary.counts),
            dictionary.counts.sum(axis=0),
            np.zeros((net.graph.size, len(usage.COLUMNS))),
            NO_FACTORS,
        )
        return cls(net.graph, net.stretch, net.bend, arrays)

    @classmethod
    def holding(cls, net: Net, rows: Floats, weights: Floats) -> "OnlineNet":
        """The net with weighted rows in its dictionary."""
        taxons = closest_nodes(net.nodes, rows)
        return cls.of(net, solver.tally(rows, weights, taxons, net.graph.size))

    @cached_property
    def mesh(self) -> Mesh:
        """The graph, arranged for the projector."""
        return mesh_of(self.graph)

    @property
    def net(self) -> Net:
        """The net now. Its nodes are a view, and go on moving."""
        return Net(self.graph, self.arrays.nodes.view, self.stretch, self.bend)

    @property
    def own(self) -> Dictionary:
        """The dictionary of this model's own points."""
        return Dictionary(self.arrays.means, self.arrays.counts)

    @property
    def dictionary(self) -> Dictionary:
        """All that the net is solved from."""
        if self.foreign is None:
            return self.own
        counts = self.arrays.counts + self.foreign.counts
        share = self.foreign.counts / np.maximum(counts, TINY)
        return Dictionary(
            self.arrays.means + share * (self.foreign.means - self.arrays.means), counts
        )

    def on(self, net: Net) -> tuple["OnlineNet", Ints]:
        """A level with this one's dictionaries on another net, and where each taxon went."""
        own, taxons = _regrouped(self.own, net)
        level = OnlineNet.of(net, own)
        level.foreign = self.foreign and _regrouped(self.foreign, net)[0]
        return level, taxons

    def project(self, rows: Floats) -> Projection:
        """Where scaled rows fall."""
        return project(self.graph, self.arrays.nodes.view, rows)

    def residual_step(self, residuals: Residuals, lengths: Floats, level: int, count: bool) -> Step:
        """As the error map at this level, it learns each residual by the per-point update."""
        return bound(learn_residuals, self.mesh, self.arrays, residuals, lengths, level, count)

    def resolve(self, exact: bool) -> None:
        """Solve the whole system from the dictionary, which removes the per-point rule's errors."""
        net, dictionary, arrays = self.net, self.dictionary, self.arrays
        # (diag(n / N) + λE + μR) y = n ŷ / N
        nodes = solver.solve(net, dictionary)
        moves = nodes - net.nodes
        self.jump = math.sqrt(np.vdot(moves, moves) / len(moves))
        arrays.nodes.move_to(nodes)
        # a_kk = n_k / N + λE_kk + μR_kk, and N = Σ n_k
        arrays.diagonal[:] = solver.diagonal(net, dictionary.counts)
        arrays.totals[:] = dictionary.counts.sum(axis=0)
        if exact:
            self._factorise(dictionary.counts)
        elif len(arrays.exact.lower):
            self.arrays = arrays._replace(exact=NO_FACTORS)

    def reassign(self, rows: Floats, weights: Floats, taxons: Ints) -> Ints:
        """Move learnt rows whose closest node has changed to their new taxons, and return those."""
        closest = self.arrays.nodes.closest(rows)
        _move(self.arrays.means, self.arrays.counts, rows, weights, taxons, closest)
        return closest

    def decay(self, keep: float) -> None:
        """Multiply the weight of all that has been learnt. The solution stays where it is."""
        counts, totals, factors = self.arrays.counts, self.arrays.totals, self.arrays.exact.lower
        counts *= keep
        totals *= keep
        if len(factors):
            factors *= math.sqrt(keep)

    def rescale(self, change: Rescaling) -> None:
        """Carry nodes and dictionary over to new units. The system is linear, so this is exact."""
        self.arrays.nodes.move_to(change.applied(self.arrays.nodes.view))
        self.arrays.means[:] = change.applied(self.arrays.means)

    def count_usage(self, rows: Floats, weights: Floats) -> Projection:
        """Project rows that the level was fitted to, and start its quality figures from them."""
        found = self.project(rows)
        usage.count_rows(self.arrays.usage, self.arrays.nodes.view, rows, weights, found)
        return found

    def dead_nodes(self) -> int:
        """How many nodes have next to no points."""
        weights = self.dictionary.counts.max(axis=1)
        return int((weights <= _DEAD * weights.mean()).sum())

    def topographic_error(self) -> float:
        """The recent share of unstable points."""
        hits, unstable = self.arrays.usage[:, [usage.HITS, usage.UNSTABLE]].sum(axis=0)
        return float(unstable / max(hits, TINY))

    def view(self, scaling: Scaling, features: int) -> MapView:
        """A copy in the user's units; features that are not on the map yet are 0."""
        (means, counts), sums = self.dictionary, self.arrays.usage
        hits = np.maximum(sums[:, usage.HITS], TINY)
        return MapView(
            self.graph,
            widened(scaling.unscaled(self.arrays.nodes.view), features, 0.0),
            counts.max(axis=1),
            widened(scaling.unscaled(means), features, 0.0),
            np.sqrt(sums[:, usage.SQUARED_ERROR] / hits),
            sums[:, usage.UNSTABLE] / hits,
        )

    def quality(self) -> LevelQuality:
        """The recent figures."""
        sums = self.arrays.usage.sum(axis=0).tolist()
        hits, weight = max(sums[usage.HITS], TINY), max(sums[usage.WEIGHT], TINY)
        return LevelQuality(
            sums[usage.SQUARED_DISTANCE] / weight,
            *solver.elastic_energies(self.net),
            error=(sums[usage.SQUARED_ERROR] / hits) ** 0.5,
            topographic_error=self.topographic_error(),
            dead_nodes=self.dead_nodes(),
            node_jump=self.jump,
        )

    def state(self) -> State:
        """The stored form."""
        arrays, foreign = self.arrays, self.foreign
        return {
            "graph": graph_state(self.graph),
            "stretch": self.stretch,
            "bend": self.bend,
            "jump": self.jump,
            "columns": np.ascontiguousarray(arrays.nodes.view.T),
            "means": arrays.means,
            "counts": arrays.counts,
            "diagonal": arrays.diagonal,
            "totals": arrays.totals,
            "usage": arrays.usage,
            "exact": {"factors": arrays.exact.lower, "order": arrays.exact.order}
            if len(arrays.exact.lower)
            else None,
            "foreign": {"means": foreign.means, "counts": foreign.counts} if foreign else None,
        }

    @classmethod
    def from_state(cls, state: State) -> "OnlineNet":
        """The net that was stored."""
        exact, foreign = state["exact"], state["foreign"]
        arrays = NetArrays(
            Nodes.at(state["columns"].T),
            state["means"],
            state["counts"],
            state["diagonal"],
            state["totals"],
            state["usage"],
            Factors.of(exact["factors"], exact["order"]) if exact else NO_FACTORS,
        )
        pooled = Dictionary(foreign["means"], foreign["counts"]) if foreign else None
        graph = graph_from_state(state["graph"])
        return cls(graph, state["stretch"], state["bend"], arrays, pooled, state["jump"])

    def _factorise(self, counts: Floats) -> None:
        totals = np.maximum(self.arrays.totals, _LEAST_TOTAL)
        factors = [
            solver.factorise(self.net, column / total) * np.sqrt(total)
            for column, total in zip(counts.T, totals, strict=True)
        ]
        order = solver.bands(self.graph).order
        self.arrays = self.arrays._replace(exact=Factors.of(np.array(factors), order))


def as_points(dictionary: Dictionary) -> tuple[Floats, Floats]:
    """A dictionary as weighted rows, with a gap where a taxon has never seen a feature."""
    weights = dictionary.counts.max(axis=1)
    rows = np.where(dictionary.counts > 0, dictionary.means, np.nan)
    return rows[weights > 0], weights[weights > 0]


def _regrouped(dictionary: Dictionary, net: Net) -> tuple[Dictionary, Ints]:
    """Each taxon joins, whole, the closest node of the net."""
    present = dictionary.counts > 0
    taxons = closest_nodes(net.nodes, np.where(present, dictionary.means, np.nan))
    sums, counts = np.zeros(net.nodes.shape), np.zeros(net.nodes.shape)
    np.add.at(sums, taxons, np.where(present, dictionary.means * dictionary.counts, 0.0))
    np.add.at(counts, taxons, dictionary.counts)
    return Dictionary(sums / np.maximum(counts, TINY), counts), taxons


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
            if left > _LEFT_OVER * weights[i]:
                means[old[i], f] -= (rows[i, f] - means[old[i], f]) * weights[i] / left
                counts[old[i], f] = left
            else:
                counts[old[i], f] = 0.0
            counts[new[i], f] += weights[i]
            means[new[i], f] += (rows[i, f] - means[new[i], f]) * weights[i] / counts[new[i], f]
