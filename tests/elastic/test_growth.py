from collections import Counter
from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.elastic.cells import cells_of, subdivide
from streamnet.elastic.fitting import fit_maps
from streamnet.elastic.growth import grow_from_dictionary, refine, split_row, subdivide_fullest
from streamnet.elastic.lattices import Lattice
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.options import FitOptions, Topology
from streamnet.elastic.projection import project
from streamnet.elastic.solver import Net, elastic_energies, moduli, tally
from streamnet.elastic.stiffness import follow_density
from streamnet.elastic.topologies import grid, regular_graph

ROWS = np.random.default_rng(0).normal(size=(300, 3)) * [3, 2, 1]
KINDS = [
    *({"topology": name} for name in (*get_args(Topology), "tree", "skeleton")),
    {"topology": "tree", "factors": 2},
    {"topology": "tree", "factors": 3},
    {"grow": "cells"},
]


def flat(graph):
    return Net(graph, graph.coordinates.copy(), *moduli(graph, 1e-3, 1e-4))


def fitted(**options):
    fit = fit_maps(ROWS, np.ones(len(ROWS)), FitOptions(nodes=24, levels=1, **options))
    return fit.nets[0], fit.scaled(ROWS)


def dictionary_of(net, rows):
    return tally(rows, np.ones(len(rows)), closest_nodes(net.nodes, rows), net.graph.size)


def border_length(graph):
    sides = Counter(s for t in graph.simplices.tolist() for s in combinations(sorted(t), 2))
    ends = graph.coordinates[np.array([side for side, uses in sides.items() if uses == 1]).T]
    return np.linalg.norm(ends[0] - ends[1], axis=1).sum()


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_every_net_grows_from_its_dictionary_up_to_the_limit(options):
    net, rows = fitted(**options)
    start, limit = net, net.graph.size + 14
    while (larger := grow_from_dictionary(net, dictionary_of(net, rows), limit)) is not net:
        again = grow_from_dictionary(net, dictionary_of(net, rows), limit)
        assert np.array_equal(again.nodes, larger.nodes)
        assert net.graph.size < larger.graph.size == len(larger.nodes) <= limit
        net = larger
    assert net is not start
    assert net.graph.dimension == start.graph.dimension


def test_unconnected_nodes_do_not_grow():
    net, rows = fitted(topology="points")
    assert grow_from_dictionary(net, dictionary_of(net, rows), 100) is net


def test_the_row_under_most_tension_is_split():
    net = flat(grid(3, 3))
    net.nodes[2::3, 0] = 4.0
    larger = split_row(net, np.ones(9), 100, "tension")
    assert larger.nodes[:, 0].tolist() == [0, 0.5, 2.25, 4] * 3


def test_the_edge_with_the_largest_load_is_split():
    larger = split_row(flat(regular_graph("line", 5)), np.array([9.0, 0, 5, 6, 1]), 6, "load")
    assert larger.nodes[:, 0].tolist() == [0, 0.25, 0.5, 0.625, 0.75, 1]


def test_the_fullest_square_becomes_four_with_edges_twice_as_stiff():
    finer = subdivide_fullest(flat(grid(3, 3)), np.array([0, 0, 0, 0, 1, 1, 0, 1, 1.0]), 100)
    middles = {(0.75, 0.5), (0.5, 0.75), (0.75, 0.75), (1, 0.75), (0.75, 1)}
    assert set(map(tuple, finer.nodes[9:].tolist())) == middles
    assert Counter(finer.graph.edge_weights.tolist()) == {1: 8, 2: 12}
    assert len(cells_of(finer.graph)) == 7


@pytest.mark.parametrize("topology", ["grid", "hexagonal"])
@settings(max_examples=15)
@given(picks=st.lists(st.integers(0, 999), min_size=1, max_size=8))
def test_subdividing_any_cells_leaves_a_flat_surface_without_cracks(topology, picks):
    start = net = flat(regular_graph(topology, 9))
    for pick in picks:
        cells = cells_of(net.graph)
        net = subdivide(net, [cells[pick % len(cells)]])
    assert border_length(net.graph) == pytest.approx(border_length(start.graph))
    assert elastic_energies(net)[1] == pytest.approx(0, abs=1e-12)
    assert len(np.unique(net.nodes.round(9), axis=0)) == net.graph.size


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_interpolation_keeps_the_old_nodes_and_adds_the_middle_of_each_edge(options):
    net = fitted(**options)[0]
    finer = refine(net)
    wanted = np.vstack([net.nodes, net.nodes[net.graph.edges].mean(axis=1)])
    assert project(finer.graph, finer.nodes, wanted, exhaustive=True).distance.max() < 1e-5
    assert finer.graph.size > 1.5 * net.graph.size


def test_extrapolation_continues_a_flat_grid():
    wider = Lattice.of(flat(grid(3, 3))).surrounded()
    assert wider.flat == pytest.approx(2 * grid(5, 5).coordinates - 0.5)


def test_edges_are_stiffened_in_proportion_to_the_data_at_their_ends():
    net = flat(regular_graph("line", 3))
    adapted = follow_density(net, net.nodes, np.array([5.0, 1, 1]))
    assert adapted.graph.edge_weights == pytest.approx([1.5, 0.5])
