"""Maps of the features."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from streamnet.cli.main import main
from streamnet.elastic.transposing import transpose
from tests.elastic.test_fit_command import write


@given(st.integers(3, 30), st.integers(2, 30), st.integers(0, 1_000))
def test_products_of_points_are_the_weighted_correlations(count, width, seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, width)) * 10.0 ** rng.integers(-9, 9, width)
    repeats = rng.integers(1, 4, count)

    points = transpose(rows, repeats.astype(float)).points

    expected = np.corrcoef(np.repeat(rows, repeats, axis=0).T)
    np.testing.assert_allclose(points @ points.T, expected, atol=1e-9)


def test_features_that_move_together_lie_together_and_are_named(tmp_path, capsys):
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(200, 3)), 3, axis=1) + rng.normal(0, 0.3, (200, 9))
    rows[rng.random(rows.shape) < 0.05] = np.nan
    names = [f"{group}{number}" for group in ("cpu", "disk", "$net") for number in range(3)]
    table = np.column_stack([rows * 10.0 ** np.arange(9), np.ones(200)])
    file, picture = write(tmp_path / "t.csv", table, ",".join([*names, "flat"])), tmp_path / "t.svg"

    assert main(["fit", file, "--transpose", "--json", "--picture", str(picture)]) == 0

    places = json.loads(capsys.readouterr().out)["places"]
    assert [place["feature"] for place in places] == names
    assert [place["closest"][:-1] for place in places] == [name[:-1] for name in names]
    positions = [place["position"] for place in places]
    apart, alike = cdist(positions, positions), np.kron(np.eye(3), np.ones((3, 3))) > 0
    assert apart[alike].max() < apart[~alike].min()
    assert all(name in picture.read_text() for name in names)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--transpose", "2 features that vary; found 1"),
        ("--transpose --save model", "--save is for maps of rows"),
        ("--transpose --picture map.jpg", ".png or .svg"),
        ("--picture map.png", "needs --transpose"),
    ],
)
def test_what_cannot_be_mapped_is_refused(tmp_path, capsys, flags, cause):
    file = write(tmp_path / "t.csv", [[1.5, 7], [2.5, 7], [4, 7]], "a,b")

    assert main(["fit", file, *flags.split()]) != 0

    assert cause in capsys.readouterr().err
