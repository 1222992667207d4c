import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist, squareform

from scripts.lib.layout.samples import NAMES, closest_pair, families, own_family_share
from streamnet.errors import InputError
from streamnet.layout import kohonen, som
from streamnet.layout.items import Strings
from streamnet.layout.layout import Layout


def edit_distances(texts):
    return Strings(texts).distances_to(Strings(texts))


def test_edit_distances_are_those_that_kohonen_reports():
    distances = edit_distances(NAMES)
    assert distances[0, 1] == 3
    assert [distances[pair] for pair in [(2, 0), (2, 1), (3, 4), (3, 5), (6, 7)]] == [4] * 5


def test_geninit_ranks_a_worked_example():
    # The poles are the two ends; then (4, 3) and (6, -2), the widest step along their order.
    points = np.array([[0, 0], [2, 1], [4, 3], [6, -2], [9, 0.5], [10, 0]])
    assert kohonen.geninit_poles(cdist(points, points)).tolist() == [[0, 5], [2, 3]]
    ranks = kohonen.geninit(cdist(points, points))
    assert ranks.T.tolist() == [[0, 1, 2, 3, 4, 5], [2, 1, 0, 5, 3, 4]]


def test_the_closest_names_are_closest_on_the_map():
    assert closest_pair(Layout.fit(Strings(NAMES)).place(Strings(NAMES))) == {0, 1}


@pytest.mark.parametrize("power", [1, 3])
def test_nearest_neighbours_end_at_the_chosen_power_of_their_distance(power):
    line = np.array([[0.0], [2], [5], [9]])
    distances = cdist(line, line)
    shown = squareform(pdist(kohonen.nn_mds(distances, kohonen.geninit(distances), False, power)))
    assert shown.diagonal(1) == pytest.approx(np.array([2, 3, 4]) ** power)


def test_the_first_amendment_parts_strangers():
    texts, family = families(300)
    distances = edit_distances(texts)
    start = kohonen.geninit(distances)
    plain, amended = (kohonen.nn_mds(distances, start, repel, 1) for repel in (False, True))
    assert own_family_share(amended, family) > own_family_share(plain, family) + 0.05


@pytest.mark.parametrize("size", [1000, 150])
def test_mutated_strings_lie_by_their_own_family(size):
    texts, family = families(1000)
    places = Layout.fit(Strings(texts), size=size).place(Strings(texts))
    assert own_family_share(places, family) >= 0.95


@pytest.mark.parametrize("method", ["nn-mds", "sammon", "som"])
def test_new_strings_join_their_family(method):
    texts, family = families(400)
    old, new = Strings(texts[:300]), Strings(texts[300:])
    layout = Layout.fit(old, method)
    beside = cdist(layout.place(new), layout.place(old)).argmin(axis=1)
    assert np.mean(family[beside] == family[300:]) >= 0.9


def test_the_settled_som_holds_the_set_median_of_each_neighbourhood():
    texts, family = families(300)
    distances = edit_distances(texts)
    medians, _, radius = som.median_som(distances, np.ones(300))
    won, places = som.winners(distances[:, medians]), som.grid(len(medians))
    assert radius == 1
    assert (distances[np.arange(300), medians[won]] == distances[:, medians].min(axis=1)).all()
    assert np.mean(family[medians[won]] == family) > 0.95
    for place, median in zip(places, medians, strict=True):
        members = np.flatnonzero(abs(places[won] - place).sum(axis=1) <= 1)
        assert all(distances[median, members].sum() <= distances[m, members].sum() for m in members)


def test_a_som_that_goes_round_in_a_circle_ends_as_k_medoids():
    clouds = np.random.default_rng(0).normal(size=(30, 60, 3))
    matrices = [cdist(points, points) for points in clouds]
    trained = [(distances, som.median_som(distances, np.ones(60))) for distances in matrices]
    distances, medians = next((d, result.medians) for d, result in trained if result.radius == 0)
    won = som.winners(distances[:, medians])
    for node in set(won):
        sums = distances[:, won == node].sum(axis=1)
        assert sums[medians[node]] <= sums[won == node].min() + 1e-9


def test_strings_too_long_to_compare_are_refused_with_the_reason():
    with pytest.raises(InputError, match="product of two lengths"):
        Layout.fit(Strings([f"{index:>100000}" for index in range(200)]))
