import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.elastic.annealing import alternate
from streamnet.elastic.fitting import fit_maps
from streamnet.elastic.grammar import Complex, Limits, Search
from streamnet.elastic.metro import crossings, metro_layout
from streamnet.elastic.nearest import Nodes, closest_nodes
from streamnet.elastic.options import FitOptions
from streamnet.elastic.products import neighbours_of
from streamnet.elastic.solver import approximation_energy, elastic_energies
from streamnet.elastic.trials import relax, tree_stiffness

seeds = st.integers(0, 2**32 - 1)


def star_data(arms, rows=600):
    rng = np.random.default_rng(0)
    angles = 2 * np.pi * rng.integers(arms, size=rows) / arms
    along = rng.uniform(0, 1, (rows, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return along + rng.normal(0, 0.02, (rows, 2))


def random_tree(rng, size):
    edges = np.array([[rng.integers(node), node] for node in range(1, size)])
    return edges, rng.normal(size=(size, 3))


def fitted(rows, **options):
    options = FitOptions(**{"topology": "tree", "levels": 1, "scaling": "common"} | options)
    return fit_maps(rows, np.ones(len(rows)), options).nets[0]


def degrees(edges):
    return np.bincount(edges.ravel())


@given(seed=seeds, size=st.integers(2, 12))
def test_a_trial_fit_matches_the_solver(seed, size):
    rng = np.random.default_rng(seed)
    edges, nodes = random_tree(rng, size)
    rows, weights = rng.normal(size=(60, 3)), rng.dirichlet(np.ones(60))
    moved = Nodes.at(nodes)
    energy = relax(tree_stiffness(edges, 0.01, 0.1), moved, rows, weights, 1)
    solved = next(alternate(Complex((edges,), nodes).net(0.01, 0.1), rows, weights))
    misfit = approximation_energy(solved.nodes, rows, weights, closest_nodes(nodes, rows))
    assert pytest.approx(solved.nodes, abs=1e-8) == moved.view
    assert energy == pytest.approx(misfit + sum(elastic_energies(solved)))


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_a_tree_finds_the_three_arms_of_its_data(gaps):
    rows = np.tile(star_data(3), 3)
    rows[np.random.default_rng(1).random(rows.shape) < gaps] = np.nan
    net = fitted(rows, nodes=20)
    assert net.graph.size == 20
    assert sorted(degrees(net.graph.edges)) == [1] * 3 + [2] * 16 + [3]
    assert np.linalg.norm(net.nodes[degrees(net.graph.edges).argmax()]) < 0.4


@pytest.mark.parametrize("branches", [0, 1, 2])
def test_a_tree_keeps_to_its_limit_on_branches(branches):
    found = degrees(fitted(star_data(6), nodes=25, branches=branches).graph.edges)
    assert (found > 2).sum() == branches
    assert found.max() <= 3


def test_the_construction_ends_at_its_limit_on_operations():
    rows = star_data(3)
    search = Search(rows, np.ones(len(rows)), 0.01, 0.025, Limits(nodes=50, operations=10))
    sizes = [len(tree.flat) for tree in search.cycles(Complex((np.array([[0, 1]]),), rows[:2]))]
    assert sizes == [3, 4, 5]


def test_a_cubic_complex_branches_in_the_factor_where_its_data_does():
    height = np.random.default_rng(2).uniform(-0.4, 0.4, 1_500)
    net = fitted(np.column_stack([star_data(3, 1_500), height]), factors=2, scaling="standard")
    assert net.graph.dimension == 2
    assert net.graph.size <= 100
    assert sorted(degrees(edges).max() for edges in Complex.of(net).factors) == [2, 3]


@given(seed=seeds, size=st.integers(3, 12))
def test_a_metro_map_keeps_lengths_and_has_equiangular_stars(seed, size):
    edges, nodes = random_tree(np.random.default_rng(seed), size)
    places = metro_layout(edges, nodes)
    lengths = [np.linalg.norm(np.subtract(*at[edges.T]), axis=1) for at in (places, nodes)]
    assert lengths[0] == pytest.approx(lengths[1])
    for centre, leaves in enumerate(neighbours_of(edges, size)):
        angles = np.sort(np.arctan2(*(places[leaves] - places[centre]).T))
        assert np.diff(angles) == pytest.approx(2 * np.pi / len(leaves))


def test_a_flat_tree_keeps_the_order_of_its_arms():
    nodes = np.array([[0, 0], [1, 0], [-2, 0], [0, 3], [0, -4.0]])
    places = metro_layout(np.array([[0, 1], [0, 2], [0, 3], [0, 4]]), nodes)
    assert np.linalg.norm(places[1] - places[2]) == pytest.approx(3)


def test_crossings_are_counted_but_shared_nodes_are_not():
    square = np.array([[0, 0], [1, 1], [1, 0], [0, 1.0]])
    assert crossings(np.array([[0, 1], [1, 2], [2, 3]]), square) == 1
    assert crossings(np.array([[0, 2], [2, 1], [1, 3]]), square) == 0
