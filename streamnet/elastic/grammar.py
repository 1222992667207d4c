"""Principal trees and their products, the cubic complexes, found by graph grammars.

The growing grammar adds a node to a node or bisects an edge. The shrinking one removes a leaf or
an edge. Each step tries the ways to apply one, and keeps the graph of least energy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from streamnet.arrays import Floats, Ints
from streamnet.elastic.metro import complex_layout
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.products import factors_of, neighbours_of, product
from streamnet.elastic.solver import Net, tally

SHORTLIST = 12  # Of each rule's applications, so many are tried: where the net is worst, or idlest.
HEATS = ((1, 5), (4, 1))  # So many rounds of fitting, after which so many candidates are left.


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
        self.rows, self.weights = rows, weights / weights.sum()
        self.stretch, self.bend, self.limits = stretch, bend, limits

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

    def relax(self, graph: Complex, rounds: int) -> tuple[float, Complex]:
        """Assign and solve a few times. Also gives the energy, less the rows' mean square.

        This is `annealing.alternate` with a dense matrix: a candidate lives for microseconds, and
        arranging its sparse bands would take far longer than fitting it.
        """
        stiffness, nodes = self._stiffness(graph), graph.flat
        for _ in range(rounds):
            taxons = closest_nodes(nodes, self.rows)
            means, counts = tally(self.rows, self.weights, taxons, len(nodes))
            shares = counts.max(axis=1) + 1e-12
            # Where rows have gaps, the node's own value stands in.
            right = counts * (means - nodes) + shares[:, None] * nodes
            nodes = lapack.dposv(stiffness + np.diag(shares), right)[1]
        energy = np.vdot(nodes, counts * (nodes - 2 * means) + stiffness @ nodes)
        return float(energy), Complex(graph.factors, nodes.reshape(graph.nodes.shape))

    def _best(self, candidates: list[Complex]) -> Complex:
        if len(candidates) == 1:
            return candidates[0]
        for rounds, left in HEATS:
            tried = sorted((self.relax(c, rounds) for c in candidates), key=lambda pair: pair[0])
            candidates = [graph for _, graph in tried[:left]]
        return candidates[0]

    def _larger(self, graph: Complex, axis: int) -> Iterator[Complex]:
        edges, slices = graph.factors[axis], graph.nodes.swapaxes(0, axis)
        errors, far = self._misfit(graph, axis)
        new, around = len(slices), neighbours_of(edges, len(slices))
        lengths = ((slices[edges[:, 0]] - slices[edges[:, 1]]) ** 2).reshape(len(edges), -1)
        for k in _leading(errors[edges].sum(axis=1) + self.stretch * lengths.sum(axis=1)):
            a, b = edges[k]
            halves = np.concatenate([edges[:k], edges[k + 1 :], [[a, new], [new, b]]])
            yield graph.changed(
                axis, halves, np.concatenate([slices, [(slices[a] + slices[b]) / 2]])
            )
        for node in _leading(errors):
            longer = np.concatenate([edges, [[node, new]]])
            if self.limits.allow(longer):
                is_leaf = len(around[node]) == 1
                place = 2 * slices[node] - slices[around[node][0]] if is_leaf else far[node]
                yield graph.changed(axis, longer, np.concatenate([slices, [place]]))

    def _smaller(self, graph: Complex, axis: int) -> Iterator[Complex]:
        edges, slices = graph.factors[axis], graph.nodes.swapaxes(0, axis)
        degrees = np.bincount(edges.ravel())
        lengths = ((slices[edges[:, 0]] - slices[edges[:, 1]]) ** 2).reshape(len(edges), -1)
        ends = degrees[edges].min(axis=1) == 1
        for among in (np.flatnonzero(ends), np.flatnonzero(~ends)):
            for k in among[_leading(-lengths[among].sum(axis=1))]:
                gone, kept = sorted(edges[k], key=degrees.__getitem__)
                rest, merged = np.delete(edges, k, axis=0), slices.copy()
                rest[rest == gone] = kept
                if degrees[gone] > 1:
                    merged[kept] = (slices[kept] + slices[gone]) / 2
                if self.limits.allow(rest):
                    yield graph.changed(axis, rest - (rest > gone), np.delete(merged, gone, axis=0))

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
        total, *others = map(self._tree_stiffness, graph.factors)
        for own in others:
            total = np.kron(total, np.eye(len(own))) + np.kron(np.eye(len(total)), own)
        return total

    def _tree_stiffness(self, edges: Ints) -> Floats:
        degrees = np.bincount(edges.ravel())
        laplacian = np.diag(degrees.astype(float))
        laplacian[edges, edges[:, ::-1]] = -1.0
        stars = laplacian * (2.0 * (degrees > 1) / degrees)[:, None]
        return np.asarray(self.stretch * laplacian + self.bend * (stars.T @ stars))


def _leading(promise: Floats) -> Ints:
    return np.argsort(-promise, kind="stable")[:SHORTLIST]


def _connected(edges: Ints) -> bool:
    from scipy import sparse

    size = len(edges) + 1
    if edges.max() >= size:
        return False
    links = sparse.coo_array((np.ones(len(edges)), edges.T), shape=(size, size))
    return bool(sparse.csgraph.connected_components(links, directed=False)[0] == 1)
