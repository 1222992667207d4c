"""`streamnet plot`, judged by the pictures it writes."""

from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("matplotlib")

from matplotlib.colors import to_rgb
from matplotlib.image import imread

from streamnet.cli.main import main
from streamnet.plots.marks import COLOURS

NETS = ["line", "ring", "grid", "hexagonal", "torus", "sphere", "hemisphere", "cube", "tree"]
VIEWS = ["map", "components", "relief", "hinton", "metro"]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    values = np.random.default_rng(0).normal(size=(300, 3)) + np.repeat([[0], [5]], 150, axis=0)
    kinds = np.repeat(["$low_", "_high\x07 <b>"], 150)
    lines = [f"{a},{b},{c},{kind}" for (a, b, c), kind in zip(values, kinds, strict=True)]
    path = tmp_path_factory.mktemp("plots") / "rows.csv"
    path.write_text("\n".join(["a,b,c,kind", *lines]))
    return path


@pytest.fixture(scope="module")
def model(rows):
    return fitted(rows, "grid")


def fitted(rows, topology, *flags):
    path = rows.with_name(topology)
    arguments = [str(rows), "--save", str(path), "--topology", topology, "--nodes", "27", *flags]
    assert main(["fit", *arguments]) == 0
    return path


def plot(out, *arguments):
    return main(["plot", *map(str, arguments), "--out", str(out)])


def class_centres(picture):
    """Where each of two classes' colours lies, above the legend, as shares of the picture."""
    pixels = imread(picture)[:-35, :, :3]
    found = [np.argwhere(np.abs(pixels - to_rgb(c)).max(axis=2) < 0.03) for c in COLOURS[:2]]
    assert min(map(len, found)) > 100
    return [own.mean(axis=0) / pixels.shape[:2] for own in found]


@pytest.mark.parametrize("topology", [*NETS, "cylinder", "skeleton", "points"])
def test_two_clusters_lie_apart_on_every_net(rows, tmp_path, topology):
    assert plot(tmp_path / "map.png", fitted(rows, topology), rows, "--label", "kind") == 0
    one, other = class_centres(tmp_path / "map.png")
    assert np.linalg.norm(one - other) > 0.1


@pytest.mark.parametrize("view", ["components", "hinton", "metro"])
def test_two_clusters_lie_apart_in_other_views(rows, model, tmp_path, view):
    assert plot(tmp_path / "map.png", model, rows, "--label", "kind", "--view", view) == 0
    one, other = class_centres(tmp_path / "map.png")
    assert np.linalg.norm(one - other) > 0.1


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("topology", ["sphere", "tree"])
def test_a_coloured_view_needs_no_file(rows, tmp_path, topology, view):
    out = tmp_path / "map.svg"
    assert plot(out, fitted(rows, topology), "--view", view, "--color", "2*a - b") == 0
    assert "2*a - b" in out.read_text()


def test_odd_class_names_stay_text_in_a_valid_svg(rows, model, tmp_path):
    out = tmp_path / "map.svg"
    assert plot(out, model, rows, "--label", "kind", "--color", "density:$low_") == 0
    assert not ElementTree.parse(out).findall(".//{*}b")
    assert "density of $low_" in out.read_text()


def test_a_value_that_was_a_gap_in_the_fit_is_one_in_the_picture(rows, tmp_path):
    pictures = []
    for name, cell in (("coded", "-77"), ("blank", "")):
        file = tmp_path / f"{name}.csv"
        file.write_text(f"{rows.read_text()}\n{cell},5,5,$low_")
        assert plot(tmp_path / "map.png", fitted(file, "grid", "--missing-value=-77"), file) == 0
        pictures.append((tmp_path / "map.png").read_bytes())
    assert pictures[0] == pictures[1]


def test_an_error_map_of_a_streamed_model_is_drawn(rows, tmp_path):
    assert main(["score", str(rows), "--save", str(tmp_path / "model")]) == 0
    assert (
        plot(tmp_path / "map.svg", tmp_path / "model", rows, "--level", 2, "--color", "error") == 0
    )
    assert "distance to the map" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--color", "aa"], "did you mean 'a'"),
        (["--color", "density:x"], "needs a FILE and --label"),
        (["--color", "1e308*a"], "too large to draw"),
        (["--label", "kind"], "needs a FILE"),
        (["--level", "4"], "last map is number 3"),
    ],
)
def test_a_wrong_setting_is_explained_and_writes_nothing(model, tmp_path, capsys, flags, message):
    assert plot(tmp_path / "map.png", model, *flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
