import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from streamnet.elastic.kmeans import kmeans, seed_centres, spread_out, squared_distances
from streamnet.layout import lvq
from streamnet.layout.gaps import fill_gaps

CORNERS = np.array([[0.0, 0, 0], [50, 0, 50], [100, 50, 0]])


def blobs(rng):
    return np.repeat(CORNERS, 40, axis=0) + rng.normal(size=(120, 3))


@given(seed=st.integers(0, 1000))
def test_squared_distances_leave_gaps_out(seed):
    rng = np.random.default_rng(seed)
    points, centres = rng.normal(size=(7, 4)), rng.normal(size=(19, 4))
    points[rng.random(points.shape) < 0.3] = np.nan
    plain = np.nansum((points[:, None] - centres) ** 2, axis=2)
    assert squared_distances(points, centres) == pytest.approx(plain)


def test_kmeans_finds_the_weighted_means_of_the_known_cells():
    rng = np.random.default_rng(0)
    points, weights = blobs(rng), rng.uniform(1, 5, 120)
    points[::7, 1] = np.nan
    groups = zip(np.split(np.ma.masked_invalid(points), 3), np.split(weights, 3), strict=True)
    expected = np.array([np.ma.average(group, 0, own) for group, own in groups])
    centres = kmeans(points, weights, 3, rng)
    assert centres[np.argsort(centres[:, 0])] == pytest.approx(expected)


def test_the_second_seed_is_drawn_by_squared_distance():
    line, weights, rng = np.array([0.0, 1, 3]), np.array([1e9, 1, 1]), np.random.default_rng(0)
    seconds = [spread_out(weights, 2, lambda i: (line - line[i]) ** 2, rng)[1] for _ in range(2000)]
    assert np.mean(np.equal(seconds, 2)) == pytest.approx(0.9, abs=0.03)


def test_seeding_stops_when_no_distinct_point_is_left():
    seeds = seed_centres(np.repeat(CORNERS, 5, axis=0), np.ones(15), 9, np.random.default_rng(0))
    assert sorted(seeds.tolist()) == CORNERS.tolist()


def test_lvq_gives_a_rare_class_its_own_centre_and_keeps_to_the_count():
    rng = np.random.default_rng(0)
    points, classes = rng.normal(size=(300, 2)), np.r_[1, np.zeros(299, dtype=int)]
    points[0] = 6
    centres = lvq.lvq(points, np.ones(300), classes, 10, rng)
    assert len(centres) == 10
    assert cdist(centres, points[:1]).min() < 0.01


def test_lvq_pushes_the_centres_of_overlapping_classes_apart():
    rng = np.random.default_rng(0)
    classes = np.repeat([0, 1], 2000)
    points = rng.normal(size=(4000, 1)) + classes[:, None]
    gaps = [np.ptp(lvq.lvq(points, np.ones(4000), classes, 2, rng)) for _ in range(10)]
    assert np.mean(gaps) > points[2000:].mean() - points[:2000].mean() + 0.1


def test_a_gap_is_filled_by_inverse_squared_distance():
    complete = np.array([[1.0, 10], [-2, 20]])
    assert fill_gaps(np.array([[0, np.nan], [5, 6]]), complete).tolist() == [[0, 12], [5, 6]]
