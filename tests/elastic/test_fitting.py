import numpy as np
import pytest
from pydantic import ValidationError
from scipy.sparse.csgraph import connected_components

from streamnet.elastic.fitting import fit_maps, residuals, rms_length
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.options import FitOptions
from streamnet.elastic.projection import project
from streamnet.errors import InputError, SettingsError

EVERY_WAY = [
    {},
    {"topology": "line"},
    {"topology": "torus", "scaling": "tanh"},
    {"topology": "sphere", "grow": "cells"},
    {"topology": "tree", "adapt": ("density", "break")},
    {"topology": "tree", "factors": 2, "refine": 1},
    {"topology": "skeleton", "adapt": ("break",)},
    {"topology": "points"},
    {"topology": "cube", "grow": "flag"},
    {"grow": "lump", "extend": 1},
    {"grow": "tension", "stretch": 0, "bend": 0},
]


def fit(rows, weights=None, **options):
    weights = np.ones(len(rows)) if weights is None else weights
    return fit_maps(rows, weights, FitOptions(**{"levels": 1} | options))


def errors(fitted, rows):
    left = residuals(fitted.nets, fitted.scaled(rows))
    return [rms_length(vectors, np.ones(len(rows))) for vectors in left[1:]]


def nodes_of(fitted):
    return fitted.center + fitted.scale * fitted.nets[0].nodes


def saddle(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(-1, 1, (2, rows))
    return np.column_stack([u, v, u + v, u - v, u * u - v * v]) + rng.normal(0, 0.01, (rows, 5))


@pytest.mark.parametrize("grow", [None, "tension", "load", "cells", "lump", "flag"])
def test_a_grid_follows_unseen_rows_of_a_curved_surface(grow):
    fitted = fit(saddle(), grow=grow)
    assert 80 <= fitted.nets[0].graph.size <= 100
    assert errors(fitted, saddle(seed=1))[0] < 0.4  # The best plane is at 1.


@pytest.mark.parametrize("grow", [None, "lump"])
def test_a_line_follows_a_spiral(grow):
    rng = np.random.default_rng(0)
    turns = 3 * np.sqrt(rng.uniform(0.03, 1, 900))
    rows = turns[:, None] * np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    rows += rng.normal(0, 0.06, rows.shape)
    fitted = fit(rows, topology="line", grow=grow)
    along = project(fitted.nets[0].graph, fitted.nets[0].nodes, fitted.scaled(rows)).position[:, 0]
    assert abs(np.corrcoef(along, turns**2)[0, 1]) > 0.99


@pytest.mark.parametrize("seed", range(8))
def test_a_ring_finds_the_phase_of_a_cycle_beside_features_of_noise(seed):
    rng = np.random.default_rng(seed)
    phases = rng.uniform(0, 2 * np.pi, 1_000)
    rows = np.column_stack([np.cos(phases), np.sin(phases), np.zeros((1_000, 2))])
    rows += rng.normal(0, 0.05, rows.shape)
    fitted = fit(rows, topology="ring")
    along = project(fitted.nets[0].graph, fitted.nets[0].nodes, fitted.scaled(rows)).position[:, 0]
    agreement = [abs(np.mean(np.exp(1j * (2 * np.pi * along + way * phases)))) for way in (1, -1)]
    assert max(agreement) > 0.6


def test_a_torus_opens_round_the_tube_of_a_doughnut():
    major, minor = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 2_000))
    radius = 3 + np.cos(minor)
    rows = np.column_stack([radius * np.cos(major), radius * np.sin(major), np.sin(minor)])
    assert errors(fit(rows, topology="torus"), rows)[0] < 0.2


def test_breaking_lets_a_stiff_curve_turn_a_corner():
    x = np.linspace(-1, 1, 400)
    rows = np.column_stack([x, 0.6 * np.abs(x)])
    stiff = {"topology": "line", "nodes": 21, "bend": 1_000, "scaling": "common"}
    assert errors(fit(rows, adapt=("break",), **stiff), rows) < errors(fit(rows, **stiff), rows)


def test_following_the_density_evens_out_the_taxons():
    rows = np.random.default_rng(0).normal(size=(2_000, 1))

    def unevenness(**options):
        fitted = fit(rows, topology="line", nodes=12, stretch=100, **options)
        return np.bincount(closest_nodes(nodes_of(fitted), rows)).std()

    assert unevenness(adapt=("density",)) < 0.8 * unevenness()


def test_a_skeleton_follows_separate_strokes_without_joining_them():
    x = np.random.default_rng(0).uniform(0, 3, 400)
    rows = np.column_stack([x, np.sin(x) + 4 * (np.arange(400) % 2)])
    fitted = fit(rows, topology="skeleton", scaling="common")
    graph, upper = fitted.nets[0].graph, nodes_of(fitted)[:, 1] > 2.5
    assert errors(fitted, rows)[0] < 0.02
    assert (upper[graph.edges[:, 0]] == upper[graph.edges[:, 1]]).all()
    assert connected_components(graph.stretching)[0] <= 4


def test_unconnected_nodes_are_the_means_of_clusters():
    centres = np.array([[0, 0], [5, 9], [10, 0]])
    rows = np.repeat(centres, 50, axis=0) + np.random.default_rng(0).normal(size=(150, 2))
    nodes = nodes_of(fit(rows, topology="points", nodes=3))
    assert nodes[nodes[:, 0].argsort()] == pytest.approx(rows.reshape(3, 50, 2).mean(axis=1))


def test_a_weight_counts_like_repeating_the_row():
    rows, weights = saddle(200), np.arange(200) % 4
    repeated = fit(np.repeat(rows, weights, axis=0))
    assert nodes_of(fit(rows, weights.astype(float))) == pytest.approx(nodes_of(repeated))


@pytest.mark.parametrize("copies", [2, 30])
def test_gaps_are_filled_from_a_map_that_was_fitted_with_them(copies):
    whole = np.tile(saddle(150), copies)
    gaps = np.random.default_rng(1).random(whole.shape) < 0.2
    fitted = fit(np.where(gaps, np.nan, whole))
    truth, net = fitted.scaled(whole), fitted.nets[0]
    filled = project(net.graph, net.nodes, np.where(gaps, np.nan, truth)).point
    assert np.sqrt(np.mean((filled - truth)[gaps] ** 2)) < 0.3  # The mean is at 1.


def test_error_maps_are_added_until_the_accuracy_is_reached():
    rows = np.random.default_rng(0).normal(size=(300, 7))
    found = errors(fit(rows, levels=None, accuracy=0.4), rows)
    assert found[-1] <= 0.4 < found[-2]
    assert found == sorted(found, reverse=True)


@pytest.mark.parametrize("options", [{"topology": "tree"}, {"grow": "tension"}])
def test_growth_stops_at_the_accuracy(options):
    rows = saddle()
    accuracy = 1.3 * errors(full := fit(rows, **options), rows)[0]
    early = fit(rows, accuracy=accuracy, **options)
    assert early.nets[0].graph.size < full.nets[0].graph.size
    assert errors(early, rows)[0] < 1.05 * accuracy


def test_tanh_scaling_keeps_the_nodes_among_the_ordinary_rows():
    rows = saddle()
    rows[:3, 4] = 12
    assert nodes_of(fit(rows, scaling="tanh", bend=0.01))[:, 4].max() < 4
    assert nodes_of(fit(rows, bend=0.01))[:, 4].max() > 6


@pytest.mark.parametrize("options", EVERY_WAY, ids=str)
@pytest.mark.parametrize(
    "rows",
    [
        [[1.0], [2.0]],
        [[3.0, 3.0]] * 5,
        [[1.7e308, 1, np.nan], [-1.7e308, 2, np.nan], [np.inf, 1e-300, np.nan], [np.nan] * 3],
        [[1, np.nan], [np.nan, 2], [3, np.nan], [np.nan, 5]],
    ],
    ids=["two numbers", "constant", "extreme", "disjoint gaps"],
)
@pytest.mark.filterwarnings("error")
def test_awkward_rows_give_finite_maps(rows, options):
    for net in fit(np.array(rows), nodes=16, **options).nets:
        assert np.isfinite(net.nodes).all()
        assert np.isfinite(net.graph.coordinates).all()


@pytest.mark.parametrize("weights", [[1, -1, 1], [1, np.nan, 1], [0, 0, 1]])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(InputError, match="weight"):
        fit(np.eye(3), np.array(weights, dtype=float))


def test_a_net_too_large_to_stream_is_refused():
    with pytest.raises(SettingsError, match="lower --nodes"):
        fit(saddle(50), refine=3)


@pytest.mark.parametrize(
    "options", [{"topology": "sphere", "grow": "lump"}, {"branches": 0}, {"factors": 2}]
)
def test_options_that_do_not_suit_the_topology_are_refused(options):
    with pytest.raises(ValidationError, match="needs one of these topologies"):
        FitOptions(**options)
