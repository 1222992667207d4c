"""Principal trees and their products, the cubic complexes, found by graph grammars.

The growing grammar adds a node to a node or bisects an edge. The shrinking one removes a leaf or
an edge. Each step tries the ways to apply one, and keeps the graph of least energy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from streamnet.arrays import Floats, Ints
from streamnet.elastic.metro import complex_layout
from streamnet.elastic.nearest import Nodes, closest_nodes
from streamnet.elastic.products import factors_of, neighbours_of, product
from streamnet.elastic.solver import Net, tally
from streamnet.elastic.trials import relax, tree_stiffness

SHORTLIST = 4  # Each rule is tried in so many places: those where it promises most.
HEATS = ((2, 3), (4, 1))  # So many rounds of fitting, after which so many candidates are left.


@dataclass(frozen=True)
class Limits:
    """Ceilings on a principal graph's complexity.

    Attributes:
        nodes: on its size.
        branches: on the 3-stars of each factor. With this limit, no larger star is allowed.
        operations: on the applications of a grammar that construct it.
    """

    nodes: int
    branches: int | None = None
    operations: float = math.inf

    def allow(self, edges: Ints) -> bool:
        """Whether a tree has few enough branches."""
        if self.branches is None:
            return True
        degrees = np.bincount(edges.ravel())
        return bool(degrees.max() <= 3 and (degrees == 3).sum() <= self.branches)


class Complex(NamedTuple):
    """A product of trees. `nodes` has an axis for each factor, then one for the features."""

    factors: tuple[Ints, ...]
    nodes: Floats

    @classmethod
    def of(cls, net: Net) -> "Complex | None":
        """The net so arranged, if it is a product of trees."""
        factors = factors_of(net.graph)
        shape = [len(edges) + 1 for edges in factors or ()]
        if not factors or math.prod(shape) != net.graph.size or not all(map(_connected, factors)):
            return None
        return cls(tuple(factors), net.nodes.reshape(*shape, -1))

    @property
    def flat(self) -> Floats:
        """(p, d) the nodes."""
        return self.nodes.reshape(-1, self.nodes.shape[-1])

    def net(self, stretch: float, bend: float) -> Net:
        """The complex as a net whose coordinates are its metro map."""
        graph = product(self.factors, complex_layout(self.factors, self.flat))
        return Net(graph, np.ascontiguousarray(self.flat), stretch, bend)

    def axes_with_room(self, limit: int) -> list[int]:
        """The factors that can take one more node."""
        size = len(self.flat)
        return [k for k, own in enumerate(self.nodes.shape[:-1]) if size + size // own <= limit]

    def changed(self, axis: int, edges: Ints, slices: Floats) -> "Complex":
        """With another factor, whose nodes are along the first axis of `slices`."""
        factors = (*self.factors[:axis], edges, *self.factors[axis + 1 :])
        return Complex(factors, slices.swapaxes(0, axis))


class Search:
    """Applies the grammars to fit (n, d) weighted rows, with the same moduli at every size."""

    def __init__(
        self, rows: Floats, weights: Floats, stretch: float, bend: float, limits: Limits
    ) -> None:
        self.rows, self.weights = np.ascontiguousarray(rows), weights / weights.sum()
        self.stretch, self.bend, self.limits = float(stretch), float(bend), limits

    def cycles(self, graph: Complex) -> Iterator[Complex]:
        """Grow, grow and shrink one factor at a time, yielding the graph after each such cycle."""
        operations = 3
        while operations <= self.limits.operations:
            grown = self.grow(graph, graph.axes_with_room(self.limits.nodes))
            if grown is graph:
                return
            axis = int(np.subtract(grown.nodes.shape, graph.nodes.shape).argmax())
            graph = self.shrink(self.grow(grown, [axis]), axis)
            operations += 3
            yield graph

    def grow(self, graph: Complex, axes: Sequence[int]) -> Complex:
        """The best graph with one more node in one of these factors."""
        return self._best([c for axis in axes for c in self._larger(graph, axis)] or [graph])

    def shrink(self, graph: Complex, axis: int) -> Complex:
        """The best graph with one node fewer in this factor."""
        return self._best(list(self._smaller(graph, axis)))

    def _best(self, candidates: list[Complex]) -> Complex:
        """Race the candidates: all are fitted a little, and the most promising further."""
        if len(candidates) == 1:
            return candidates[0]
        trials = [(graph, self._stiffness(graph), Nodes.at(graph.flat)) for graph in candidates]
        for rounds, left in HEATS:
            energies = [relax(*trial[1:], self.rows, self.weights, rounds) for trial in trials]
            trials = [trials[k] for k in np.argsort(energies, kind="stable")[:left]]
        graph, _, nodes = trials[0]
        return Complex(graph.factors, nodes.view.copy().reshape(graph.nodes.shape))

    def _larger(self, graph: Complex, axis: int) -> Iterator[Complex]:
        edges, slices = graph.factors[axis], graph.nodes.swapaxes(0, axis)
        errors, far = self._misfit(graph, axis)
        new, around = len(slices), neighbours_of(edges, len(slices))

        def with_edge(node: int, place: Floats) -> tuple[Ints, Floats]:
            return np.concatenate([edges, [[node, new]]]), np.concatenate([slices, place[None]])

        for k in _leading(errors[edges].sum(axis=1) + self.stretch * _lengths(edges, slices)):
            halves, places = with_edge(edges[k, 1], (slices[edges[k, 0]] + slices[edges[k, 1]]) / 2)
            halves[k, 1] = new
            yield graph.changed(axis, halves, places)
        for node in _leading(errors):
            is_leaf = len(around[node]) == 1
            place = 2 * slices[node] - slices[around[node][0]] if is_leaf else far[node]
            longer, places = with_edge(node, place)
            if self.limits.allow(longer):
                yield graph.changed(axis, longer, places)

    def _smaller(self, graph: Complex, axis: int) -> Iterator[Complex]:
        edges, slices = graph.factors[axis], graph.nodes.swapaxes(0, axis)
        degrees, last = np.bincount(edges.ravel()), len(edges)
        # Edges at a leaf or a fork change the tree's form; of the rest, the shortest matter least.
        is_plain = (degrees[edges] == 2).all(axis=1)
        for among in (np.flatnonzero(~is_plain), np.flatnonzero(is_plain)):
            for k in among[_leading(-_lengths(edges[among], slices))]:
                gone, kept = sorted(edges[k], key=degrees.__getitem__)
                rest, places = edges.copy(), slices.copy()
                if degrees[gone] > 1:
                    places[kept] = (slices[kept] + slices[gone]) / 2
                # The last edge and the last node move into the places that fall free.
                rest[k], places[gone] = rest[-1], places[last]
                rest[rest == gone] = kept
                rest[rest == last] = gone
                if self.limits.allow(rest[:-1]):
                    yield graph.changed(axis, rest[:-1], places[:-1])

    def _misfit(self, graph: Complex, axis: int) -> tuple[Floats, Floats]:
        """For each slice of the axis, its taxons' energy, and where their distant rows lie."""
        nodes = graph.flat
        taxons = closest_nodes(nodes, self.rows)
        offsets = np.nan_to_num(self.rows - nodes[taxons])
        pulls, energies = tally(
            offsets, self.weights * (offsets**2).sum(axis=1), taxons, len(nodes)
        )
        errors, far = (
            values.reshape(graph.nodes.shape).swapaxes(0, axis)
            for values in (energies, nodes + pulls)
        )
        return errors[..., 0].reshape(len(errors), -1).sum(axis=1), far

    def _stiffness(self, graph: Complex) -> Floats:
        """λE + μR: the sum over all copies of all factors."""
        total, *others = (tree_stiffness(edges, self.stretch, self.bend) for edges in graph.factors)
        for own in others:
            total = np.kron(total, np.eye(len(own))) + np.kron(np.eye(len(total)), own)
        return total


def _lengths(edges: Ints, slices: Floats) -> Floats:
    """Each edge's squared length, summed over its copies."""
    flat = slices.reshape(len(slices), -1)
    return np.asarray(((flat[edges[:, 0]] - flat[edges[:, 1]]) ** 2).sum(axis=1))


def _leading(promise: Floats) -> Ints:
    return np.argsort(-promise, kind="stable")[:SHORTLIST]


def _connected(edges: Ints) -> bool:
    size = len(edges) + 1
    if edges.max() >= size:
        return False
    links = sparse.coo_array((np.ones(len(edges)), edges.T), shape=(size, size))
    return bool(csgraph.connected_components(links, directed=False)[0] == 1)
