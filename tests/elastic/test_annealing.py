from itertools import islice
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.elastic.annealing import alternate, anneal, start_on_components
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.options import Topology
from streamnet.elastic.solver import (
    Dictionary,
    Net,
    approximation_energy,
    elastic_energies,
    moduli,
    solve,
)
from streamnet.elastic.topologies import grid, regular_graph


def energy(net, rows, weights):
    taxons = closest_nodes(net.nodes, rows)
    return approximation_energy(net.nodes, rows, weights, taxons) + sum(elastic_energies(net))


def test_a_line_of_three_nodes_matches_a_worked_example():
    net = Net(regular_graph("line", 3), np.zeros((3, 2)), 0.1, 0.05)
    means, counts = np.array([[0.0, 0], [2, 1], [4, 0]]), np.array([[2.0, 2], [4, 4], [2, 2]])
    expected = np.array([[4 / 7, 4 / 13], [2, 9 / 13], [24 / 7, 4 / 13]])
    assert solve(net, Dictionary(means, counts)) == pytest.approx(expected)


@pytest.mark.parametrize("topology", get_args(Topology))
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1), softness=st.floats(2, 7))
def test_the_energy_never_rises(topology, seed, softness):
    rng, graph = np.random.default_rng(seed), regular_graph(topology, 30)
    rows, weights = rng.normal(size=(150, 4)), rng.uniform(0, 2, 150)
    start = Net(graph, rng.normal(size=(graph.size, 4)), *moduli(graph, 1e-3, 10**-softness))
    nets = [start, *islice(alternate(start, rows, weights), 15)]
    energies = [energy(net, rows, weights) for net in nets]
    assert np.diff(energies).max() <= 1e-9
    assert energies[-1] < energies[0]


def test_refining_the_grid_keeps_the_shape():
    flat = np.random.default_rng(0).uniform(-1, 1, (4_000, 2)) * [1.5, 1]
    rows, weights = np.column_stack([flat, 0.4 * flat[:, 0] ** 2]), np.ones(len(flat))

    def sag(side, stretch, bend):
        graph = grid(side, side)
        net = Net(graph, start_on_components(graph, rows, weights), stretch, bend)
        nodes = anneal(net, rows, weights, [10, 1], 30).nodes
        return np.polyfit(nodes[:, 0], nodes[:, 2], 2)[0]

    coarse, fine = (moduli(grid(side, side), 1e-3, 1e-3) for side in (13, 25))
    assert sag(13, *coarse) < 0.3  # The net is stiff enough for its moduli to matter.
    assert sag(25, *fine) == pytest.approx(sag(13, *coarse), rel=0.1)
    assert sag(25, *coarse) > 1.3 * sag(13, *coarse)
