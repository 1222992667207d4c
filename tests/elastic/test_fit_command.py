"""`streamnet fit`, and streaming on from what it saves."""

import json
from typing import get_args

import numpy as np
import pytest

from streamnet.cli.main import main
from streamnet.elastic.options import FitOptions
from streamnet.elastic.projection import project
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions

TOPOLOGIES = get_args(FitOptions.model_fields["topology"].annotation)
NETS = [
    *(f"--topology {name}" for name in TOPOLOGIES),
    "--topology tree --factors 2",
    "--grow cells --adapt density --adapt break --scaling tanh",
    "--refine 1 --extend 1 --accuracy 0.5",
]


def arc(rows, seed=0):
    rng = np.random.default_rng(seed)
    t = rng.uniform(-1, 1, rows)
    return np.column_stack([100 + 10 * t, t * t, np.sin(3 * t)]) + rng.normal(0, 0.05, (rows, 3))


def write(path, rows, names="a,b,c"):
    np.savetxt(path, rows, delimiter=",", header=names, comments="")
    return str(path)


@pytest.fixture
def fit(capsys, tmp_path):
    def run(file, *flags):
        assert main(["fit", str(file), "--save", str(tmp_path / "model"), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("scaling", ["standard", "tanh"])
def test_the_reported_distance_is_to_the_saved_map_in_standardised_units(fit, tmp_path, scaling):
    rows = arc(300)
    report = fit(write(tmp_path / "rows.csv", rows), "--scaling", scaling)
    view, spread = Model.load(tmp_path / "model").maps()[0], rows.std(axis=0)
    distances = project(view.graph, view.nodes / spread, rows / spread).distance
    assert report["rms_distance"] == pytest.approx(np.sqrt(np.mean(distances**2)), rel=1e-3)
    assert report["rms_distance"] == pytest.approx(report["errors"][0])
    assert report["rms_distance"] < report["pca"][1]["rms_distance"]


@pytest.mark.parametrize("flags", NETS)
def test_every_fitted_net_scores_at_once_and_goes_on_learning(fit, tmp_path, flags):
    fit(write(tmp_path / "rows.csv", arc(400)), "--nodes", "20", *flags.split())
    model = Model.load(tmp_path / "model")
    before = model.maps()[0]
    usual, odd = model.score(np.array([[100, 0, 0], [100, 2.5, 2.5]])).score
    assert usual < model.threshold < odd
    assert model.process(arc(1_500, seed=1)).anomaly.mean() < 0.03
    after = model.maps()[0]
    assert np.array_equal(after.graph.edges, before.graph.edges)
    assert not np.allclose(after.nodes, before.nodes)


@pytest.mark.parametrize("topology", ["tree", "grid", "sphere"])
def test_a_fitted_net_grows_while_it_streams(fit, tmp_path, topology):
    report = fit(write(tmp_path / "rows.csv", arc(400)), "--nodes", "16", "--topology", topology)
    model = Model.load(tmp_path / "model", ModelOptions(grow_to=25))
    model.process(arc(8_000, seed=1))
    assert report["nodes"] < model.maps()[0].graph.size <= 25


def test_the_label_and_the_weight_are_no_features_now_or_later(fit, tmp_path, capsys):
    rows = arc(200)
    extended = np.column_stack([rows, rows[:, 0] > 100, np.arange(200) % 2])
    file = write(tmp_path / "rows.csv", extended, "a,b,c,side,count")
    report = fit(file, "--label", "side", "--weight", "count")
    assert (report["rows"], report["features"]) == (100, 3)
    assert [share > 0.9 for share in report["class_compactness"].values()] == [True, True]
    assert main(["score", file, "--model", str(tmp_path / "model")]) == 0
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (last["status"], set(last["fields"])) == ("ok", {"side", "count"})


def test_the_report_for_people_sets_the_map_beside_pca(tmp_path, capsys):
    assert main(["fit", write(tmp_path / "rows.csv", arc(50))]) == 0
    printed = capsys.readouterr().out
    assert "50 rows, 3 features; grid of 100 nodes" in printed
    assert "PCA 3" in printed


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("a,b\n1,2\n", [], "needs 2 rows"),
        ("a,b\nx,y\nz,w\n", [], "no numeric column"),
        ("a,w\n1,1\n2,-1\n3,1\n", ["--weight", "w"], "row 2"),
    ],
)
def test_an_unusable_file_is_explained(tmp_path, capsys, text, flags, message):
    (tmp_path / "rows.csv").write_text(text)
    assert main(["fit", str(tmp_path / "rows.csv"), *flags]) == 1
    assert message in capsys.readouterr().err


def test_a_mistyped_prediction_is_refused_before_it_is_saved_with_the_model(tmp_path, capsys):
    file = write(tmp_path / "rows.csv", arc(50), "speed,flow,heat")
    assert main(["fit", file, "--predict", "flw"]) == 2
    assert "did you mean 'flow'?" in capsys.readouterr().err


def test_a_numeric_class_that_is_fitted_as_a_feature_is_pointed_out(tmp_path, capsys):
    assert main(["fit", write(tmp_path / "rows.csv", arc(50), "a,b,class")]) == 0
    assert "'class' is fitted as a feature" in capsys.readouterr().err


def test_the_bladder_map_is_as_close_as_the_published_one(fit, shared_data):
    report = fit(shared_data / "classic" / "bladder_dyrskjot.csv.gz", "--label", "class")
    linear = [pca["rms_distance"] for pca in report["pca"][:4]]
    assert linear == pytest.approx([49.0, 45.7, 43.1, 41.0], abs=0.05)
    assert report["rms_distance"] <= 40.6
