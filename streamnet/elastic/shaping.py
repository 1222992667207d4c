"""Finding one net for some rows, in each of the ways that `FitOptions` can ask for."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal, start_on_components
from streamnet.elastic.components import fill_gaps, principal_components
from streamnet.elastic.grammar import Complex, Limits, Search
from streamnet.elastic.graph import Graph
from streamnet.elastic.growth import split_row, subdivide_fullest
from streamnet.elastic.kmeans import kmeans
from streamnet.elastic.lattices import carried_over
from streamnet.elastic.lumps import Lump, missed_direction
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.options import FitOptions
from streamnet.elastic.skeleton import skeleton, unconnected
from streamnet.elastic.solver import (
    Net,
    approximation_energy,
    elastic_energies,
    usual_moduli,
)
from streamnet.elastic.topologies import regular_graph

STIFFENINGS = (300, 100, 30, 10, 3, 1)
STEPS = 10  # Solves in each epoch, and after each change to the graph.
# The scaling laws hold for regular nets alone, so these are λ and μ themselves.
TREE_MODULI = (0.01, 0.025)
SKELETON_MODULI = (0.001, 0.01)
ROWS_TO_A_SEGMENT = 20
SEEDINGS = 5  # One run of k-means++ now and then puts two centres in one cluster.
TURNS = 12  # Other planes that a ring is started in.
SHORT_LINE = 400  # Growing a longer line takes minutes, so it is done only on request.
_PRODUCTS = {1: "line", 2: "grid", 3: "cube"}
_EDGE = np.array([[0, 1]])


class Shaper:
    """Shapes a net to (n, d) weighted rows.

    `progress` is told the share of the nodes that have grown. Growth ends early at a net that
    `is_accurate`.
    """

    def __init__(
        self,
        rows: Floats,
        weights: Floats,
        options: FitOptions,
        progress: Callable[[float], None],
        is_accurate: Callable[[Net], bool] | None,
    ) -> None:
        self.progress, self.is_accurate = progress, is_accurate
        self.rows, self.weights, self.options = rows, weights, options
        self.limit = options.node_limit
        self.rng = np.random.default_rng(0)

    def shape(self) -> Net:
        """The net that the options ask for."""
        topology = self.options.topology
        if topology == "tree":
            return self._trees()
        if topology == "skeleton":
            segments = max(1, min(self.limit // 2, len(self.rows) // ROWS_TO_A_SEGMENT))
            start = skeleton(self.rows, self.weights, segments, self.rng)
            return self.settled(Net(*start, *self._times(SKELETON_MODULI)))
        if topology == "points":
            return min((self._centres() for _ in range(SEEDINGS)), key=self._energy)
        goal = self._started(regular_graph(topology, self.limit))
        if self.options.grow:
            return self._until_accurate(self._stages(goal, self.options.grow))
        if topology == "line" and self.limit <= SHORT_LINE:
            # Annealing cuts across tight turns, and a lump stops at gaps.
            *_, grown = self._stages(goal, "lump")
            return min(self._annealed(goal), grown, key=self._energy)
        return self._annealed(self._best_turned(goal) if topology == "ring" else goal)

    def settled(self, net: Net) -> Net:
        """The net at rest under its own moduli."""
        return anneal(net, self.rows, self.weights, [1], STEPS)

    def _annealed(self, net: Net) -> Net:
        return anneal(net, self.rows, self.weights, STIFFENINGS, STEPS)

    def _started(self, graph: Graph) -> Net:
        nodes = start_on_components(graph, fill_gaps(self.rows, self.weights), self.weights)
        return Net(graph, nodes, *self._times(usual_moduli(graph)))

    def _best_turned(self, ring: Net) -> Net:
        """The best of several starts, judged while they are too stiff to be more than ellipses.

        Standardised, a cycle has no more variance than a feature of mere noise, so the principal
        plane need not be the cycle's.
        """
        frame = principal_components(self.rows, self.weights, 4)
        scores, count = frame.scores(ring.nodes), len(frame.axes)
        turns = [np.linalg.qr(self.rng.normal(size=(count, count)))[0] for _ in range(TURNS)]
        stiff = replace(ring, bend=ring.bend * STIFFENINGS[0] * 3)
        starts = [ring.nodes, *(frame.points(scores @ turn) for turn in turns)]
        best = min(
            (self.settled(replace(stiff, nodes=nodes)) for nodes in starts), key=self._energy
        )
        return replace(ring, nodes=best.nodes)

    def _times(self, usual: tuple[float, float]) -> tuple[float, float]:
        return usual[0] * self.options.stretch, usual[1] * self.options.bend

    def _energy(self, net: Net) -> float:
        taxons = closest_nodes(net.nodes, self.rows)
        misfit = approximation_energy(net.nodes, self.rows, self.weights, taxons)
        return misfit + sum(elastic_energies(net))

    def _until_accurate(self, stages: Iterator[Net]) -> Net:
        for net in stages:
            self.progress(net.graph.size / self.limit)
            if self.is_accurate and self.is_accurate(net):
                break
        return net

    def _stages(self, goal: Net, how: str) -> Iterator[Net]:
        """Ever larger nets, up to the goal's size."""
        dimension = goal.graph.dimension
        if how in ("lump", "flag"):
            lump = Lump(goal, self.rows, self.weights, self.rng)
            for net in lump.as_lump() if how == "lump" else lump.as_flag():
                yield net
            net = self.settled(net)
        elif how == "cells":  # Subdividing never evens out the net, so it starts at half the size.
            seed = self._started(regular_graph(self.options.topology, self.limit // 2**dimension))
            net = self._annealed(carried_over(goal, seed.graph, seed.nodes))
        else:
            seed = self._started(
                regular_graph(self.options.topology, min(3**dimension, self.limit))
            )
            net = self._annealed(replace(goal, graph=seed.graph, nodes=seed.nodes))
        yield net
        while (larger := self._larger(net, how)) is not net:
            if how in (
                "tension",
                "load",
            ):  # With the final moduli, a small net is too stiff to fold.
                larger = replace(goal, graph=larger.graph, nodes=larger.nodes)
            yield (net := self.settled(larger))

    def _larger(self, net: Net, how: str) -> Net:
        taxons = closest_nodes(net.nodes, self.rows)
        counts = np.bincount(taxons, self.weights, net.graph.size).astype(float)
        if how == "cells":
            return subdivide_fullest(net, counts, self.limit)
        return split_row(net, counts, self.limit, "tension" if how == "tension" else "load")

    def _trees(self) -> Net:
        count = self.options.factors
        if count == 1:
            return self._by_grammar(self._cell(1), self.limit, self._times(TREE_MODULI))
        usual = self._times(usual_moduli(regular_graph(_PRODUCTS[count], self.limit)))
        # Factors that start together suit a sheet; one after another, data that branches.
        together = self._by_grammar(self._cell(count), self.limit, usual)
        in_turn = self._by_grammar(self._factor_by_factor(count, usual), self.limit, usual)
        return min(together, in_turn, key=self._energy)

    def _cell(self, factors: int) -> Complex:
        """One edge in each factor, along the principal components."""
        nodes = self._started(regular_graph(_PRODUCTS[factors], 2)).nodes
        return Complex((_EDGE,) * factors, nodes.reshape(*[2] * factors, -1))

    def _factor_by_factor(self, factors: int, final: tuple[float, float]) -> Complex:
        """A complex whose last factor has just been begun, as one edge."""
        trees = self._cell(1)
        for count in range(1, factors):
            size = round(self.limit ** (count / factors))
            copies = self.limit / size  # So many will share each edge's work in the end.
            net = self._by_grammar(trees, size, (final[0] * copies, final[1] * copies))
            grown, step = Complex.of(net), 0.1 * missed_direction(net, self.rows, self.weights)
            assert grown
            trees = Complex(
                (_EDGE, *grown.factors), np.stack([grown.nodes - step, grown.nodes + step])
            )
        return trees

    def _by_grammar(self, trees: Complex, limit: int, elasticity: tuple[float, float]) -> Net:
        search = Search(self.rows, self.weights, *elasticity, Limits(limit, self.options.branches))
        for larger in search.cycles(trees):
            trees = larger
            self.progress(len(trees.flat) / self.limit)
            if self.is_accurate and self.is_accurate(trees.net(*elasticity)):
                break
        return trees.net(*elasticity)

    def _centres(self) -> Net:
        centres = kmeans(self.rows, self.weights, self.limit, self.rng)
        return Net(unconnected(centres), centres, 0.0, 0.0)
