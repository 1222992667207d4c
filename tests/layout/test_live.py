import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from streamnet.layout.live import lay_out_dictionary


@pytest.fixture
def means():
    """A round disc, whose principal axes any small change would turn, in six dimensions."""
    rng = np.random.default_rng(0)
    turns = np.arange(100) * np.pi * (3 - 5**0.5)
    disc = np.sqrt(np.arange(100))[:, None] * np.c_[np.cos(turns), np.sin(turns)]
    return disc @ np.linalg.qr(rng.normal(size=(6, 2)))[0].T


def test_a_flat_dictionary_keeps_its_distances_even_for_empty_taxons(means):
    layout = lay_out_dictionary(means, np.arange(100.0) % 3)
    assert pdist(layout.places) == pytest.approx(pdist(means), abs=1e-3)
    assert layout.stress < 1e-4


def test_small_changes_move_the_nodes_only_a_little(means):
    rng = np.random.default_rng(1)
    first = layout = lay_out_dictionary(means, np.ones(100))
    for _ in range(10):
        layout = lay_out_dictionary(rng.normal(means, 0.05), rng.uniform(1, 9, 100), layout)
        assert abs(layout.places - first.places).max() < 0.4


def test_old_nodes_stay_when_nodes_and_features_are_added(means):
    before = lay_out_dictionary(means[:80], np.ones(80))
    after = lay_out_dictionary(np.c_[means, np.zeros(100)], np.ones(100), before)
    assert after.places[:80] == pytest.approx(before.places, abs=1e-3)


def test_a_wholly_new_dictionary_is_not_trapped_by_the_old_layout(means):
    before = lay_out_dictionary(means, np.ones(100))
    line = np.random.default_rng(0).permutation(100)[:, None] * np.ones(6)
    assert lay_out_dictionary(line, np.ones(100), before).stress < 1e-3


def test_rows_with_gaps_land_by_their_node_and_empty_ones_nowhere(means):
    layout = lay_out_dictionary(means, np.ones(100))
    rows = means + 0.01
    rows[:, :2], rows[0], rows[1, 3] = np.nan, np.nan, 1e308
    places = layout.place(rows)
    assert np.isnan(places[0]).all()
    assert np.isfinite(places[1]).all()
    assert cdist(places[2:], layout.places).argmin(axis=1).tolist() == list(range(2, 100))
