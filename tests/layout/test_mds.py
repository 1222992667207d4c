import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist, squareform

from streamnet.layout import mds

seeds = st.integers(0, 10_000)


def cloud_of(count, dimensions, seed=0):
    return np.random.default_rng(seed).normal(size=(count, dimensions)) / np.arange(
        1, dimensions + 1
    )


@pytest.mark.parametrize("method", [mds.metric_mds, mds.sammon, mds.classical_scaling])
@given(seed=seeds, count=st.integers(1, 40))
def test_points_of_a_plane_keep_their_distances(method, seed, count):
    points = cloud_of(count, 2, seed)
    masses = np.random.default_rng(seed).uniform(1, 9, count)
    assert pdist(method(cdist(points, points), masses)) == pytest.approx(pdist(points), abs=1e-4)


def test_a_tetrahedron_flattens_to_the_known_square():
    places = mds.metric_mds(1 - np.eye(4), np.ones(4))
    side = (2 + 2**0.5) / 4
    assert np.sort(pdist(places)) == pytest.approx([side] * 4 + [side * 2**0.5] * 2, abs=2e-3)


@pytest.mark.parametrize(("method", "power"), [(mds.metric_mds, 0), (mds.sammon, 1)])
def test_a_general_optimiser_cannot_improve_the_weighted_sum(method, power):
    true, masses = pdist(cloud_of(20, 5)), np.arange(1.0, 21)
    weights = squareform(np.outer(masses, masses), checks=False) / true**power

    def total(flat):
        return weights @ (pdist(flat.reshape(-1, 2)) - true) ** 2

    places = method(squareform(true), masses).ravel()
    assert total(places) == pytest.approx(minimize(total, places).fun, rel=1e-3)


def test_relative_mds_does_as_well_as_searching_a_fine_grid():
    points, masses = cloud_of(90, 5), np.arange(1.0, 41)
    anchors = mds.metric_mds(cdist(points[:40], points[:40]), masses)
    distances = cdist(points[40:], points[:40])
    places = mds.relative_mds(distances, np.tile(masses, (50, 1)), anchors)
    to_grid = cdist(np.mgrid[-4:4:0.05, -4:4:0.05].reshape(2, -1).T, anchors)
    best = np.array([((to_grid - own) ** 2 @ masses).min() for own in distances])
    assert np.mean((cdist(places, anchors) - distances) ** 2 @ masses <= best) >= 0.95


@given(seed=seeds)
def test_relative_mds_finds_a_point_of_the_plane_exactly(seed):
    anchors, new = cloud_of(30, 2, seed), cloud_of(5, 2, seed + 1)
    places = mds.relative_mds(cdist(new, anchors), np.ones((5, 30)), anchors)
    assert places == pytest.approx(new, abs=1e-6)


def test_stress_of_a_map_at_half_size_is_a_half():
    points = cloud_of(9, 2)
    assert mds.stress(cdist(points, points), points / 2, np.ones(9)) == pytest.approx(0.5)
