"""The prepared steps for one row, against `process` and `score`."""

import numpy as np
import pytest

from streamnet import Model, direct
from tests.online.streams import blanked, curved, model_for, wandering

OPTIONS = {
    "default": {},
    "frozen": {"freeze_after": 700},
    "exact and growing": {"exact": True, "nodes": 16, "grow_to": 20},
    "predicting": {"predict": ("f0",), "forecast": 600, "levels": 1},
    "sensors": {"preset": "sensors"},
    "absent is 0": {"zero_if_absent": ("f1",)},
}
CHANGES = {
    "a batch": lambda model: model.process(curved(300, len(model.features), seed=5)),
    "a new feature": lambda model: model.add_features(["late"]),
    "a dropped feature": lambda model: model.drop_features(["f1"]),
    "a declared counter": lambda model: model.declare_counters(["f0"]),
    "a declared gauge": lambda model: model.declare_gauges(["f2"]),
    "a new name": lambda model: setattr(model, "name", "other"),
    "forgotten alerts": lambda model: model.forget_alerts(),
    "a pooled map": lambda model: model.pool("own", {"other": model.share()}),
    "a restored table": lambda model: setattr(
        model, "source_table", Model.from_bytes(model.to_bytes()).source_table
    ),
}


def eventful(features):
    """Gaps, an empty row, values out of range, a spike, and a lasting shift."""
    table = wandering(1_600, features)
    table[400:600] = blanked(table[400:600], 0.1)
    table[610], table[620, 0], table[630, 0], table[900, -1] = np.nan, np.inf, 1e308, 40
    table[1_000:] += 12
    return table


def assert_same_course(one, other, table):
    for row in table.tolist():
        np.testing.assert_equal(one.score_row(row), other.score([row]).score[0])
        one.learn_row(row)
        other.process([row])
    assert one.to_bytes() == other.to_bytes()


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_single_rows_give_the_same_scores_alerts_and_stored_model(options):
    table = eventful(4)
    one, other = model_for(table, **options), model_for(table, **options)

    assert_same_course(one, other, table)

    assert repr(alerts := one.take_alerts()) == repr(other.take_alerts())
    assert alerts


def test_it_is_the_same_when_kernels_are_called_unchecked_as_outside_the_tests(monkeypatch):
    monkeypatch.setattr(direct, "is_checked", False)
    table = eventful(2)
    assert_same_course(model_for(table), model_for(table), table)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_between_two_rows_is_not_missed(change):
    table = curved(330, 3)
    one, other = model_for(table), model_for(table)
    assert_same_course(one, other, table)

    change(one)
    change(other)

    later = curved(300, len(one.features), seed=1)
    later[:, -1] = 1_000 + np.arange(300)  # It opens an alert, and looks like a counter.
    assert_same_course(one, other, later)


def test_only_the_rows_that_make_a_task_due_take_the_long_way(monkeypatch):
    table, process, calls = curved(6_000), Model.process, []
    model = model_for(table)
    model.process(table[:4_000])
    monkeypatch.setattr(Model, "process", lambda *given: calls.append(process(*given)))

    for row in table[4_000:].tolist():
        model.learn_row(row)

    assert model.seen == 6_000
    assert 0 < len(calls) < 20
