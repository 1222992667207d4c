import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.elastic.fitting import fit_maps
from streamnet.elastic.options import FitOptions
from streamnet.elastic.topologies import regular_graph
from streamnet.errors import SettingsError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.plots.chart import chart_of
from streamnet.plots.colourings import colouring, parse_linear
from streamnet.plots.scene import scene_of

NAMES = ("a", "a-b", "flow rate", "2")


@pytest.fixture(scope="module")
def scene():
    """A plane in (x, y), with noise in z where x is positive."""
    x, y, z = np.random.default_rng(0).uniform(-1, 1, (3, 1_000))
    rows = np.column_stack([100 + 2 * x, y, 0.2 * z * (x > 0)])
    fit = fit_maps(rows, np.ones(len(rows)), FitOptions(levels=1, scaling="common", bend=30))
    options = ModelOptions(levels=1)
    model = Model.from_fit(("x", "y", "z"), rows, fit.center, fit.scale, fit.nets, options)
    return scene_of(model, 1, rows, np.where(x > 0, "right", "left"))


@given(st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4))
def test_a_linear_function_is_read_back(coefficients):
    text = " ".join(f"{c:+}*{name}" for c, name in zip(coefficients, NAMES, strict=True))
    assert parse_linear(text, NAMES).tolist() == coefficients


def test_the_longest_name_wins_over_a_difference():
    assert parse_linear("a-b - a", NAMES).tolist() == [-1, 1, 0, 0]


@pytest.mark.parametrize("text", [" ", "a +", "a*a", "3*", "ab"])
def test_other_text_is_no_linear_function(text):
    with pytest.raises(SettingsError, match="--color"):
        parse_linear(text, NAMES)


def test_a_linear_colouring_is_in_the_users_units(scene):
    shown = colouring(scene, "x - 2*y")
    assert 96 < shown.of_points.min() < shown.of_points.max() < 104
    assert np.abs(shown.at(scene.positions) - shown.of_points).mean() < 0.05


def test_a_density_integrates_to_one(scene):
    places = np.random.default_rng(0).uniform(-0.5, 1.5, (20_000, 2))
    assert 4 * colouring(scene, "density").at(places).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("wanted", ["density:right", "error"])
def test_a_colouring_is_high_where_its_cause_lies(scene, wanted):
    values = colouring(scene, wanted).at(scene.positions)
    assert values[scene.labels == "right"].mean() > 2 * values[scene.labels == "left"].mean()


@pytest.mark.parametrize("topology", ["sphere", "hemisphere"])
def test_stereographic_projection_can_be_undone(topology):
    chart = chart_of(graph := regular_graph(topology, 100))
    assert chart.locate(chart.place(graph.coordinates))[0] == pytest.approx(graph.coordinates)


def test_an_edge_across_a_seam_is_not_drawn_across_the_map():
    strokes = chart_of(regular_graph("torus", 25)).strokes()
    assert np.nanmax(np.abs(np.diff(strokes, axis=1))) < 0.03
