"""No row may stop a stream: a worker would meet it again after every restart."""

import numpy as np
import pytest

from streamnet import Model
from streamnet.online.answers import OK
from streamnet.online.imputation.autoregression import Autoregression
from streamnet.online.scaling.units import Rescaling
from tests.online.streams import (
    assert_same_answers,
    blanked,
    curved,
    joined,
    model_for,
    run,
    wandering,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Each gives what a stretch of rows becomes, in the features that it strikes.
FAULTS = {
    "outage": lambda rows, _: np.nan,
    "mostly gaps": lambda rows, _: blanked(rows, 0.95),
    "zeros": lambda rows, _: 0.0,
    "stuck": lambda rows, _: rows[0],
    "copies": lambda rows, _: rows[:, :1],
    "flags": lambda rows, _: rows > 1.5,
    "shift": lambda rows, _: rows + 15,
    "tiny": lambda rows, _: rows * 1e-320,
    "huge": lambda rows, random: random.choice([-1e308, 1e308]),
    "huge of both signs": lambda rows, random: random.choice([-1e308, 1e308], rows.shape),
    "explosion": lambda rows, _: 1.5 ** np.arange(len(rows))[:, None],
}
SETTINGS = {
    "warmup": [8, 50, 1100],
    "nodes": [4, 9, 25],
    "levels": [1, 2],
    "half_life": [100, 10_000, np.inf],
    "preset": ["general", "sensors"],
    "topology": ["grid", "line", "ring", "torus", "sphere", "cube"],
    "exact": [False, True],
    "grow_to": [None, 36],
    "freeze_after": [None, None, None, 0, 700],
    "predict": [(), ("f0",)],
}


def one_of(choices, random):
    return list(choices)[random.integers(len(choices))]


def faulty(features, random):
    rows = curved(one_of([9, 300, 900], random), features, seed=random.integers(1000))
    struck = (random.random(features) < 0.5) | (random.random() < 0.4)
    return np.where(struck, one_of(FAULTS.values(), random)(rows, random), rows)


def assert_sound(model, rows, answers):
    scored = answers.status == OK
    for table in (answers.score, answers.position, answers.errors):
        assert np.isfinite(table[scored]).all()
    fillable = np.isnan(rows) & np.logical_or.accumulate(~np.isnan(rows))
    for table in (answers.estimate, answers.low, answers.high):
        assert np.isfinite(table[fillable]).all()
    assert all(np.isfinite(view.nodes).all() for view in model.maps())


@pytest.mark.parametrize("seed", range(24))
def test_faulty_feeds_get_finite_answers_however_they_are_batched_and_stored(seed):
    random = np.random.default_rng(seed)
    options = {name: one_of(choices, random) for name, choices in SETTINGS.items()}
    blank = np.empty((0, one_of([1, 2, 4], random)))
    model, twin, peer = (model_for(blank, **options) for _ in range(3))
    for stretch in range(5):
        if stretch == 3:
            model.add_features(["late"])
            twin.add_features(["late"])
        rows = faulty(len(model.features), random)
        answers = model.process(rows)
        assert_sound(model, rows, answers)
        batches = np.split(rows, np.sort(random.integers(len(rows), size=4)))
        assert_same_answers(joined([twin.process(batch) for batch in batches]), answers)
        twin = Model.from_bytes(twin.to_bytes())
        if seed % 3 == 0:
            peer.process(faulty(len(peer.features), random))
            model.pool("own", {"peer": peer.share()})
            twin.pool("own", {"peer": peer.share()})


@pytest.mark.parametrize("code", [9999.0, -1e308])
@pytest.mark.parametrize(("start", "length"), [(0, 300), (2000, 400), (2000, 3000)])
def test_a_sensor_back_from_an_error_code_is_watched_and_filled_again(code, start, length):
    truth = curved(start + length + 2000)
    rows = blanked(truth, 0.1)
    rows[start : start + length, 0] = code
    model, answers = run(rows, nodes=25)
    assert model.score([[8.0, *truth[-1, 1:]]]).anomaly[0]
    assert np.nanmean((answers.estimate - truth)[-1000:, 0] ** 2) < 0.5


def test_a_machine_that_is_on_and_off_in_turn_keeps_both_states_normal():
    rows = curved(6000)
    rows[:, 0] = np.where(np.arange(6000) % 500 < 200, 0.0, 230 + rows[:, 0])
    assert run(rows, nodes=25)[1].anomaly[3000:].mean() < 0.01


def test_a_feature_that_was_out_during_a_drift_is_filled_from_its_past_again():
    truth = curved(6000)
    truth[:, 0] = np.sin(np.arange(6000) / 30)
    truth[2000:, 1] += 100
    rows = blanked(truth, 0.1)
    rows[1900:3000, 0] = np.nan
    errors = (run(rows, nodes=25)[1].estimate - truth)[-1000:, 0]
    assert np.sqrt(np.nanmean(errors**2)) < 0.1


def test_a_soft_sensor_keeps_a_finite_interval_after_huge_values():
    rows = curved(3000) * 1e-12
    rows[1000:1100, 0] = 1e308
    answers = run(rows, nodes=9, predict=("f0",))[1]
    assert np.isfinite(answers.low[300:, 0]).all()


def test_a_regression_ruined_by_a_vast_change_of_units_stays_positive_definite():
    rows = wandering(1000, features=3)
    expert = Autoregression.blank(3)
    expert.learn(rows, len(rows) - 1, 1.0)
    for _ in range(3):
        expert.rescale(Rescaling(np.full(3, 1e3), np.full(3, 1e6)))
        expert.rescale(Rescaling(np.full(3, 1e-9), np.full(3, 1e6)))
        assert np.linalg.eigvalsh(expert.dynamics.precision).min() > 0


def test_slopes_from_a_few_rows_do_not_explode_in_a_sparse_stream():
    seed = 50  # Its first eight rows happen to give explosive slopes.
    rows = np.repeat(np.random.default_rng(seed).normal(size=(4000, 1)), 9, axis=1)
    rows[18:] = blanked(curved(3982, 9, seed), 0.99, seed)
    model, answers = run(rows, warmup=8, nodes=9, levels=1, freeze_after=0)
    assert_sound(model, rows, answers)
