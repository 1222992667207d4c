from collections import Counter
from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from streamnet.elastic.options import Topology
from streamnet.elastic.products import factors_of, product
from streamnet.elastic.topologies import grid, lattice_form, regular_graph

# Nodes - edges + faces - solids, and whether there is a border.
FORMS = {
    "line": (1, True),
    "ring": (0, False),
    "grid": (1, True),
    "hexagonal": (1, True),
    "cylinder": (0, True),
    "torus": (0, False),
    "sphere": (2, False),
    "hemisphere": (1, True),
    "cube": (1, True),
}


def faces(graph, size):
    return Counter(f for s in graph.simplices.tolist() for f in combinations(sorted(s), size))


@pytest.mark.parametrize("nodes", [4, 30, 100])
@pytest.mark.parametrize("topology", get_args(Topology))
def test_each_net_is_the_manifold_it_is_named_for(topology, nodes):
    graph = regular_graph(topology, nodes)
    euler = sum((-1) ** k * len(faces(graph, k + 1)) for k in range(graph.dimension + 1))
    uses = set(faces(graph, graph.dimension).values())
    assert (euler, 1 in uses) == FORMS[topology]
    assert uses <= {1, 2}
    assert {tuple(sorted(edge)) for edge in graph.edges.tolist()} <= faces(graph, 2).keys()
    assert 0 <= graph.coordinates.min() <= graph.coordinates.max() <= 1


@pytest.mark.parametrize("topology", get_args(Topology))
def test_a_net_has_about_the_nodes_asked_for(topology):
    assert 400 * 0.8 <= regular_graph(topology, 400).size <= 400 * 1.2


@pytest.mark.parametrize("topology", ["line", "grid", "hexagonal", "cube"])
def test_only_a_bent_net_has_bending_energy(topology):
    graph = regular_graph(topology, 64)
    assert graph.bending @ graph.coordinates == pytest.approx(0, abs=1e-12)
    assert np.abs(graph.bending @ graph.coordinates**2).max() > 1e-4


def test_the_default_net_is_ten_by_ten():
    graph = regular_graph("grid", 100)
    assert (graph.size, len(graph.edges), len(graph.stars)) == (100, 180, 160)
    assert graph.coordinates[12] == pytest.approx([2 / 9, 1 / 9])


def test_a_spheres_shorter_edges_are_stiffer():
    graph = regular_graph("sphere", 100)
    lengths = np.linalg.norm(np.subtract(*graph.coordinates[graph.edges.T]), axis=1)
    assert np.ptp(lengths) > 0.01
    assert graph.edge_weights * lengths == pytest.approx(lengths.mean())


def test_a_products_factors_can_be_read_from_its_graph():
    fork, line = np.array([[0, 1], [1, 2], [1, 3]]), np.array([[0, 1], [1, 2]])
    graph = product([fork, line, fork], np.zeros((48, 3)))
    assert [f.tolist() for f in factors_of(graph)] == [f.tolist() for f in (fork, line, fork)]
    assert factors_of(regular_graph("hexagonal", 16)) is None


def test_only_lattices_are_taken_for_lattices():
    assert lattice_form(grid(3, 5)) == ((3, 5), (False, False))
    assert lattice_form(regular_graph("cylinder", 25)) == ((5, 5), (False, True))
    assert lattice_form(regular_graph("hexagonal", 16)) is None
    assert lattice_form(regular_graph("sphere", 16)) is None
