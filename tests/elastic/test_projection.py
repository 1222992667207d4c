from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.elastic.positions import interpolate, shortest_steps
from streamnet.elastic.projection import project
from streamnet.elastic.topologies import grid, regular_graph

seeds = st.integers(0, 2**32 - 1)


def plain_distance(corners, row):
    """The least distance to any face whose own plane's closest point lies inside it."""
    known = ~np.isnan(row)
    corners, row, best = corners[:, known], row[known], np.inf
    for size in range(1, len(corners) + 1):
        for origin, *others in combinations(corners, size):
            sides = (np.reshape(others, (-1, len(row))) - origin).T
            mix = np.linalg.lstsq(sides, row - origin)[0]
            if (mix >= 0).all() and mix.sum() <= 1:
                best = min(best, np.linalg.norm(row - origin - sides @ mix))
    return best


def gently_curved(graph):
    angles = 2 * np.pi * graph.coordinates[:, graph.periods > 0]
    flat = graph.coordinates[:, graph.periods == 0]
    return np.hstack([flat, 0.1 * flat**2, np.cos(angles) / 6, np.sin(angles) / 6])


@pytest.mark.parametrize("topology", ["line", "grid", "cube"])
@given(seed=seeds, features=st.integers(1, 5), has_gap=st.booleans())
def test_exhaustive_projection_matches_a_plain_search(topology, seed, features, has_gap):
    rng, graph = np.random.default_rng(seed), regular_graph(topology, 8)
    nodes, row = rng.normal(size=(graph.size, features + 1)), rng.normal(size=features + 1)
    row[0] = np.nan if has_gap else row[0]
    found = project(graph, nodes, row[None], exhaustive=True, reach=0)
    expected = min(plain_distance(nodes[corners], row) for corners in graph.simplices)
    assert found.distance[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "topology",
    ["line", "ring", "grid", "hexagonal", "cylinder", "torus", "sphere", "hemisphere", "cube"],
)
def test_fast_projection_matches_the_exhaustive_one_near_a_smooth_net(topology):
    rng, graph = np.random.default_rng(0), regular_graph(topology, 64)
    nodes = gently_curved(graph)
    corners = nodes[graph.simplices[rng.integers(len(graph.simplices), size=300)]]
    mixes = rng.dirichlet(np.ones(graph.dimension + 1), 300)
    rows = np.einsum("nc,ncd->nd", mixes, corners) + rng.normal(0, 0.003, (300, nodes.shape[1]))
    fast, full = (project(graph, nodes, rows, exhaustive=e, reach=0) for e in (False, True))
    assert (fast.distance >= full.distance - 1e-9).all()
    assert np.mean(np.abs(fast.point - full.point).max(axis=1) < 1e-6) >= 0.99


@pytest.mark.parametrize("topology", ["line", "grid", "hexagonal", "cube"])
def test_a_flat_map_has_no_topographic_error(topology):
    rng, graph = np.random.default_rng(1), regular_graph(topology, 64)
    nodes = np.column_stack([graph.coordinates, np.zeros(graph.size)])
    rows = rng.uniform(0.05, 0.95, (2_000, nodes.shape[1]))
    assert not project(graph, nodes, rows).instability.any()


def test_a_folded_line_counts_the_nodes_between_its_arms():
    nodes = np.array([[0, 0], [2, 0], [4, 0.5], [2, 1], [0, 1]])
    assert project(regular_graph("line", 5), nodes, np.array([[0, 0.4]])).instability[0] == 3


def test_rows_beyond_the_border_do_not_pile_up_on_it():
    graph = grid(5, 5)
    rows = np.array([[1.1, 0.4], [1.2, 0.4], [9.0, 0.4]])
    assert project(graph, graph.coordinates, rows).position[:, 0] == pytest.approx([1.1, 1.2, 1.25])


def test_a_gap_is_read_off_the_map():
    graph = grid(4, 4)
    nodes = np.column_stack([graph.coordinates, graph.coordinates @ [2, -1]])
    found = project(graph, nodes, np.array([[0.3, 0.8, np.nan]]))
    assert found.point[0] == pytest.approx([0.3, 0.8, -0.2])


def test_positions_on_a_ring_run_on_across_its_seam():
    graph, shares = regular_graph("ring", 40), np.linspace(0, 1, 333)
    nodes, rows = (
        np.column_stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])
        for t in (graph.coordinates[:, 0], shares)
    )
    positions = project(graph, nodes, rows).position
    assert np.abs(shortest_steps(positions[:, 0] - shares, np.ones(1))).max() < 1e-3
    assert interpolate(graph, nodes, positions) == pytest.approx(rows, abs=0.01)
