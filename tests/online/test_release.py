"""Files that the release wrote open whole, and carry on. scripts/lib/fixtures writes them.

Numbers are compared to six digits, as LAPACK's last ones differ between processors.
"""

from pathlib import Path

import numpy as np
import pytest

from streamnet import Answers, Model
from streamnet.layout.layout import Layout
from tests.online.streams import assert_same_answers

FIXTURES = Path(__file__).with_name("fixtures") / "release"
MODELS = ["default", "sensors", "frozen", "exact", "fitted", "warming", "pooled"]


def stored(name):
    with np.load(FIXTURES / f"{name}.npz") as recorded:
        return Model.load(FIXTURES / f"{name}.model"), dict(recorded)


def assert_as_recorded(answers, recorded, fields, prefix=""):
    for field in fields:
        found = getattr(answers, field)
        wanted = recorded[prefix + field][: len(found)]
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-9, err_msg=field)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_answers_at_once_as_it_did(name):
    assert (FIXTURES / f"{name}.model").read_bytes().startswith(b"streamnet model 1\n")
    model, recorded = stored(name)
    rows = recorded["rows"][:20]
    assert model.features == ("flow", "pressure", "heat")
    assert_as_recorded(model.score(rows), recorded, Answers._fields, "peek_")
    assert_as_recorded(model.process(rows[:1]), recorded, Answers._fields)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_carries_on_with_the_same_map_and_finds_the_same_faults(name):
    model, recorded = stored(name)
    answers = model.process(recorded["rows"])
    assert_as_recorded(answers, recorded, ["status", "node", "errors", "anomaly"])
    # A single value fits a whole line on the map, and the last digits choose among its points.
    placed = (~np.isnan(recorded["rows"])).sum(axis=1) != 1
    wanted = recorded["position"][placed]
    np.testing.assert_allclose(answers.position[placed], wanted, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_migrated_model_is_stored_in_the_new_format_and_loses_nothing(name):
    model, recorded = stored(name)
    data = model.to_bytes()
    again = Model.from_bytes(data)
    assert data.startswith(b"streamnet model 2\n")
    assert (again.notes, again.options, again.seen) == (model.notes, model.options, model.seen)
    assert_same_answers(again.process(recorded["rows"]), model.process(recorded["rows"]))
    assert again.take_events() == model.take_events()


def test_a_share_pools():
    model, _ = stored("default")
    alone = model.maps()[0].counts.sum()
    model.pool("own", {"other": (FIXTURES / "other.share").read_bytes()})
    assert model.maps()[0].counts.sum() == pytest.approx(2 * alone, rel=0.1)


def test_a_layout_places_rows_where_it_did():
    layout = Layout.from_bytes((FIXTURES / "rows.layout").read_bytes())
    with np.load(FIXTURES / "layout.npz") as recorded:
        places = layout.place(layout.basis.alike(recorded["rows"]))
        assert places == pytest.approx(recorded["places"], abs=1e-4)
