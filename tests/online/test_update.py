"""The per-point rule and the re-solve, against a worked example and plain linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.compiled import lean_kernel
from streamnet.elastic.graph import Graph
from streamnet.elastic.nearest import Nodes, closest_nodes, two_closest
from streamnet.elastic.solver import Dictionary, Net, moduli, tally
from streamnet.elastic.topologies import regular_graph
from streamnet.online.net.error_maps import Residuals
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.scaling.units import Rescaling
from tests.online.streams import blanked

seeds = st.integers(0, 10_000)
SIX_DIGITS = {"abs": 5e-7}


def learn(level, points):
    """Take points through the pass that every error map makes."""
    ones, lengths = np.ones(len(points)), np.empty((len(points), 1))
    level.residual_step(Residuals(points.copy(), np.zeros(points.shape), ones), lengths, 0, True)()


@lean_kernel
def compiled_two_closest(nodes, point):
    return two_closest(nodes, point)


def line_of_three():
    edges = np.array([[0, 1], [1, 2]])
    graph = Graph.uniform(np.array([[0, 0], [0.5, 0], [1, 0]]), edges, np.array([[1, 0, 2]]), edges)
    counts = np.array([[2.0, 2], [4, 4], [2, 2]])
    dictionary = Dictionary(np.array([[0.0, 0], [2, 1], [4, 0]]), counts)
    return OnlineNet.of(Net(graph, np.zeros((3, 2)), 0.1, 0.05), dictionary)


def random_level(seed, topology="grid"):
    random = np.random.default_rng(seed)
    graph, rows = regular_graph(topology, 25), blanked(random.normal(size=(200, 3)), 0.2, seed)
    net = Net(graph, random.normal(size=(graph.size, 3)), *moduli(graph, 1e-3, 1e-5))
    return OnlineNet.holding(net, rows, np.ones(200)), rows, random


def dense_solution(level, totals):
    stiffness = (
        level.stretch * level.graph.stretching + level.bend * level.graph.bending
    ).toarray()
    means, counts = level.own
    return np.column_stack(
        [
            np.linalg.solve(np.diag(count / total) + stiffness, count * mean / total)
            for mean, count, total in zip(means.T, counts.T, totals, strict=True)
        ]
    )


def test_the_worked_example_holds_to_six_digits():
    level = line_of_three()
    level.resolve(exact=False)
    solved = [[0.571429, 0.307692], [2, 0.692308], [3.428571, 0.307692]]
    assert level.net.nodes == pytest.approx(np.array(solved), **SIX_DIGITS)
    assert level.arrays.diagonal[:, 0] == pytest.approx([0.4, 0.9, 0.4])

    learn(level, np.array([[3.5, 0.5]]))
    assert level.arrays.means[2] == pytest.approx([3.833333, 0.166667], **SIX_DIGITS)
    assert level.net.nodes == pytest.approx(
        np.array([*solved[:2], [3.445578, 0.353480]]), **SIX_DIGITS
    )
    assert level.arrays.diagonal[2] == pytest.approx([0.525, 0.525], **SIX_DIGITS)

    level.resolve(exact=False)
    again = [[0.620440, 0.321060], [2.007226, 0.689264], [3.410071, 0.366942]]
    assert level.arrays.diagonal[2] == pytest.approx([0.483333, 0.483333], **SIX_DIGITS)
    assert level.net.nodes == pytest.approx(np.array(again), **SIX_DIGITS)


@given(seeds, st.sampled_from(["grid", "ring", "sphere"]))
def test_the_exact_correction_equals_a_full_solve(seed, topology):
    level, _, random = random_level(seed, topology)
    level.resolve(exact=True)
    totals = level.arrays.totals.copy()  # The correction holds N as it was at the re-solve.
    learn(level, blanked(random.normal(size=(30, 3)), 0.2))
    assert level.net.nodes == pytest.approx(dense_solution(level, totals), abs=1e-6)


@given(seeds)
def test_a_resolve_with_gaps_equals_a_dense_solve_of_each_feature(seed):
    level, _, _ = random_level(seed)
    level.resolve(exact=False)
    assert level.net.nodes == pytest.approx(dense_solution(level, level.arrays.totals), abs=1e-6)


def test_a_gap_teaches_nothing():
    level = line_of_three()
    level.resolve(exact=False)
    before = level.net.nodes.copy()
    learn(level, np.array([[3.5, np.nan]]))
    assert level.arrays.counts[2].tolist() == [3, 2]
    assert (level.net.nodes != before).tolist() == [[False, False], [False, False], [True, False]]


@given(seeds)
def test_changing_taxons_gives_the_dictionary_of_a_fresh_tally(seed):
    level, rows, _ = random_level(seed)
    old = closest_nodes(level.net.nodes, rows)
    level.resolve(exact=False)
    new = level.reassign(rows, np.ones(200), old)
    fresh = tally(rows, np.ones(200), new, level.graph.size)
    assert (new != old).any()
    assert level.own.counts == pytest.approx(fresh.counts)
    assert level.own.means * level.own.counts == pytest.approx(fresh.means * fresh.counts, abs=1e-9)


@given(seeds)
def test_new_units_and_a_resolve_commute(seed):
    level, _, random = random_level(seed)
    change = Rescaling(random.uniform(0.1, 10, 3), random.normal(size=3))
    level.resolve(exact=False)
    expected = change.applied(level.net.nodes)
    level.rescale(change)
    level.resolve(exact=False)
    assert level.net.nodes == pytest.approx(expected, abs=1e-6)


@given(seeds, st.integers(2, 70), st.integers(1, 20))
def test_the_two_closest_nodes_are_those_of_a_plain_search(seed, size, features):
    random = np.random.default_rng(seed)
    nodes, point = random.normal(size=(size, features)), random.normal(size=features)
    point[1:] = blanked(point[1:], 0.3, seed)
    squares = np.nansum((nodes - point) ** 2, axis=1)
    first, second = compiled_two_closest(Nodes.at(nodes), point)
    assert [first, second] == squares.argsort()[:2].tolist()


@given(seeds, st.integers(3, 300), st.integers(-30, 30), st.integers(0, 9))
def test_the_search_is_exact_where_single_precision_cannot_tell_nodes_apart(
    seed, size, magnitude, shared_digits
):
    random, unit = np.random.default_rng(seed), 10.0**magnitude
    centre = random.normal(size=5) * 10.0**shared_digits
    nodes, points = (unit * (centre + random.normal(size=(n, 5))) for n in (size, 100))
    arranged = Nodes.at(nodes)
    for point in points:
        wanted = ((nodes - point) ** 2).sum(axis=1).argsort()[:2]
        assert compiled_two_closest(arranged, point) == tuple(wanted)


def test_of_nodes_in_one_place_the_lowest_numbers_are_closest():
    nodes = np.vstack([np.full((70, 2), 9.0), np.ones((30, 2))])
    assert compiled_two_closest(Nodes.at(nodes), np.zeros(2)) == (70, 71)


@pytest.mark.parametrize("exact", [False, True])
def test_the_search_follows_the_nodes_as_they_learn(exact):
    level, rows, random = random_level(0)
    level.resolve(exact)
    before = level.arrays.nodes.closest(rows)
    learn(level, 2 + random.normal(size=(300, 3)))
    wanted = np.nansum((rows[:, None] - level.net.nodes) ** 2, axis=2).argmin(axis=1)
    assert (level.arrays.nodes.closest(rows) == wanted).all()
    assert (wanted != before).any()
