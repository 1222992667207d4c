"""Choosing the elasticity on held-out rows."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.cli.main import main
from streamnet.elastic.validation import folds
from streamnet.errors import InputError, SettingsError
from streamnet.sklearn import ElasticMap
from tests.elastic.test_fit_command import write

SMALL = {"nodes": 36, "levels": 1}


def noisy_plane(count):
    rng = np.random.default_rng(0)
    axes = rng.normal(size=(2, 30))
    return rng.uniform(-1, 1, (count, 2)) @ axes + rng.normal(size=(count, 30))


def wavy_sheet(count):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, count))
    return np.column_stack([x, y, np.sin(3 * x) * y])


@given(st.integers(4, 3_000), st.floats(1e-6, 0.49))
def test_the_parts_held_out_are_disjoint_and_of_the_share_asked_for(count, share):
    parts = folds(count, share)

    held_out = np.concatenate(parts).tolist()
    assert len(set(held_out)) == len(held_out)
    assert set(held_out) <= set(range(count))
    assert all(0 <= len(part) - count * share < 1 for part in parts)


@pytest.mark.parametrize(
    ("make", "count", "stiffer"), [(noisy_plane, 60, True), (wavy_sheet, 300, False)]
)
def test_the_chosen_map_is_closer_to_new_rows_than_the_default(make, count, stiffer):
    rows, new = np.split(make(count + 2_000), [count])

    chosen = ElasticMap(**SMALL, holdout=0.2).fit(rows)

    assert (chosen.bend_ > 1) == stiffer
    assert chosen.score(new) > ElasticMap(**SMALL).fit(rows).score(new)


def test_the_report_lists_the_trials_and_the_chosen_bend_repeats_the_fit(tmp_path, capsys):
    def fit(*flags):
        assert main(["fit", file, "--nodes", "16", *flags]) == 0
        return capsys.readouterr().out

    file = write(tmp_path / "rows.csv", wavy_sheet(100))
    report = json.loads(fit("--json", "--holdout", "0.3"))

    assert report["bend"] == min(report["held_out"], key=lambda t: t["rms_distance"])["bend"]
    assert json.loads(fit("--json", "--bend", str(report["bend"]))) == report | {"held_out": []}
    (line,) = [line for line in fit("--holdout", "0.3").splitlines() if "chosen" in line]
    assert float(line.split()[0]) == report["bend"]


def test_nothing_to_choose_or_too_few_rows_is_refused():
    with pytest.raises(SettingsError, match="resists bending"):
        ElasticMap("points", holdout=0.2).fit(wavy_sheet(50))
    with pytest.raises(InputError, match="leaves too few"):
        ElasticMap(holdout=0.5).fit(wavy_sheet(3))
