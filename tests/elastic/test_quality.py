import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from streamnet.elastic.components import fill_gaps, principal_components
from streamnet.elastic.quality import (
    Judge,
    compactness,
    distances_with_gaps,
    natural_pairs,
    nearest_others,
)
from streamnet.elastic.solver import Net
from streamnet.elastic.topologies import grid, regular_graph

ON_A_LINE = np.array([[0.0], [1], [4], [10], [8.5]])


def test_natural_pairs_match_a_worked_example():
    pairs = natural_pairs(cdist(ON_A_LINE, ON_A_LINE))
    assert pairs.tolist() == [[3, 0], [2, 0], [4, 3], [1, 0]]


def test_class_compactness_matches_a_worked_example():
    neighbours = nearest_others(cdist(ON_A_LINE, ON_A_LINE), 3)
    labels = np.array(["a", "a", "a", "b", "b"])
    assert compactness(neighbours, labels) == pytest.approx({"a": 2 / 3, "b": 1 / 3})


def test_ties_do_not_flatter_a_map_that_puts_all_rows_in_one_place():
    places = np.vstack([np.zeros((199, 1)), [[1.0]]])
    shares = compactness(nearest_others(cdist(places, places), 3), np.repeat(["a", "b"], 100))
    assert shares == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.1)


def test_distances_with_gaps_are_scaled_up_to_all_features():
    rows = np.array([[0, 0, 0, 0], [3, 4, np.nan, np.nan]])
    assert distances_with_gaps(rows)[0, 1] == pytest.approx(5 * np.sqrt(2))


def test_a_map_that_is_its_data_is_faultless():
    graph, rows = grid(5, 5), np.random.default_rng(0).random((100, 2))
    found, unstable = Judge(rows, np.ones(100)).of_map(Net(graph, graph.coordinates, 0, 0))
    assert (found.rms_distance, unstable) == pytest.approx((0, 0), abs=1e-9)
    assert found.distance_correlation == pytest.approx(1)
    assert found.neighbourhood_preservation == 1


def test_a_few_gaps_do_not_make_a_faultless_map_look_poor():
    graph, rows = grid(5, 5), np.random.default_rng(0).random((100, 2))
    rows[::10, 0] = np.nan
    found = Judge(rows, np.ones(100)).of_map(Net(graph, graph.coordinates, 0, 0))[0]
    assert (found.distance_correlation, found.neighbourhood_preservation) == pytest.approx((1, 1))


def test_neighbours_across_a_rings_seam_are_neighbours():
    graph = regular_graph("ring", 200)
    nodes, rows = (
        np.column_stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])
        for t in (graph.coordinates[:, 0], np.random.default_rng(0).random(20))
    )
    found = Judge(rows, np.ones(20)).of_map(Net(graph, nodes, 0, 0))[0]
    assert found.neighbourhood_preservation == 1


@pytest.mark.parametrize("shape", [(50, 8), (8, 50)])
def test_the_figures_for_components_match_an_svd(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    left, spreads, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    judge = Judge(rows, np.ones(len(rows)))
    for count, found in enumerate(judge.of_components(), start=1):
        scores = (left * spreads)[:, :count]
        before, after = (cdist(at, at)[*judge.pairs.T] for at in (rows, scores))
        assert found.rms_distance**2 == pytest.approx((spreads[count:] ** 2).sum() / len(rows))
        assert found.distance_correlation == pytest.approx(stats.pearsonr(before, after)[0])
        assert found.rank_correlation == pytest.approx(stats.spearmanr(before, after)[0])
    assert count == 5


def test_components_recover_a_plane_through_its_gaps():
    rng = np.random.default_rng(0)
    whole = 5 + rng.normal(size=(200, 2)) @ rng.normal(size=(2, 12))
    rows = np.where(rng.random(whole.shape) < 0.3, np.nan, whole)
    plane = principal_components(rows, np.ones(200), 2)
    assert np.abs(plane.points(plane.scores(rows)) - whole).max() < 0.05
    assert np.median(np.abs(fill_gaps(rows, np.ones(200)) - whole)[np.isnan(rows)]) < 0.05
