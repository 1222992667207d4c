"""A gross fault in one feature shows, whatever the feature's shape and whatever lies beside it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.online.scoring.signals.regression import Regression
from streamnet.online.scoring.signals.signal import Rows
from streamnet.online.scoring.tails import Tails, judge_and_learn, learn_all
from tests.online.streams import blanked, map_answers

ROWS = 5000
FAULTS = np.arange(2500, ROWS, 250)


def answers_for(*columns, gauges=0, **options):
    """The map model alone, with some unrelated gauges after the columns."""
    noise = np.random.default_rng(99).normal(30, 2, (len(columns[0]), gauges))
    return map_answers(np.column_stack([*columns, noise]), **options)


def assert_caught(answers, faults=FAULTS):
    assert answers.anomaly[faults].all()
    assert np.delete(answers.anomaly, faults)[faults[0] :].mean() < 0.004


SHAPES = {
    "sparse count": (lambda random: random.poisson(0.02, ROWS), 50),
    "very sparse count": (lambda random: random.poisson(0.004, ROWS), 50),
    "skewed count": (lambda random: random.negative_binomial(1, 0.35, ROWS), 5000),
    "bounded, above": (lambda random: random.uniform(30, 80, ROWS), 100),
    "bounded, below": (lambda random: random.uniform(30, 80, ROWS), 10),
    "faint noise": (lambda random: random.normal(1e12, 1, ROWS), 1e12 + 200),
}


@pytest.mark.parametrize(("seed", "gauges"), [(0, 1), (1, 3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_gross_value_is_flagged_every_time_and_blamed(shape, seed, gauges):
    draw, fault = SHAPES[shape]
    values = draw(np.random.default_rng(seed)).astype(float)
    values[FAULTS] = fault
    answers = answers_for(values, gauges=gauges)
    assert_caught(answers)
    assert (answers.blame[FAULTS].argmax(axis=1) == 0).all()


@pytest.mark.parametrize("gauges", [0, 1])
def test_a_value_between_two_modes_is_flagged(gauges):
    random = np.random.default_rng(0)
    volts = random.normal(random.choice([0, 230], ROWS))
    volts[FAULTS] = 115
    assert_caught(answers_for(volts, gauges=gauges))


def test_forty_unrelated_features_do_not_hide_a_value_out_of_range():
    values = np.random.default_rng(0).uniform(30, 80, ROWS)
    values[FAULTS] = 100
    assert_caught(answers_for(values, gauges=40))


def test_a_lone_error_is_routine_even_if_the_warm_up_had_none():
    errors = np.random.default_rng(0).poisson(0.02, ROWS)
    errors[:400], errors[FAULTS] = 0, 50
    answers = answers_for(errors, gauges=3)
    assert_caught(answers)
    assert answers.anomaly[1500:][errors[1500:] == 1].mean() < 0.05


@pytest.mark.parametrize("spike", [10, -10])
def test_spikes_show_again_after_a_step(spike):
    values, faults = np.random.default_rng(0).normal(100, 1, 9000), np.arange(6000, 9000, 300)
    values[2000:] += 15
    values[faults] += spike
    assert_caught(answers_for(values, gauges=3), faults)


@pytest.mark.parametrize("gauges", [0, 8])
def test_two_features_that_stop_agreeing_are_both_named(gauges):
    random = np.random.default_rng(0)
    flow = random.uniform(-1, 1, ROWS)
    power = 3 * flow + random.normal(0, 0.1, ROWS)
    power[FAULTS] -= 1.2 * np.sign(flow[FAULTS])  # Towards the middle, so no value is unusual.
    answers = answers_for(flow, power, gauges=gauges)
    assert_caught(answers)
    assert answers.blame[FAULTS, :2].sum(axis=1).min() > 0.9
    if gauges:
        assert answers.expected[FAULTS, 1] == pytest.approx(3 * flow[FAULTS], abs=0.2)


def test_the_sensors_preset_flags_a_jump_within_the_range_and_not_its_end():
    random = np.random.default_rng(0)
    level = 50 + 20 * np.sin(np.arange(3000) / 50) + random.normal(0, 1, 3000)
    level[2100:2130] += 25
    answers = answers_for(level, gauges=1, preset="sensors", alarm_rate=0.001)
    assert answers.anomaly[2100:2130].all()
    assert not answers.anomaly[2135:2200].any()
    assert answers.expected[2100, 0] == pytest.approx(level[2099], abs=3)


def scores_of(values):
    """The tails' scores of one signal that is the value itself."""
    tails, column = Tails.blank(1, 1), np.ascontiguousarray(values[:, None], dtype=float)
    worst = np.zeros(len(values))
    signals = column[None]
    judge_and_learn(tails, column, signals, True, np.zeros(signals.shape), worst)
    return worst


@pytest.mark.parametrize(
    ("name", "shape"),
    [("normal", ()), ("uniform", ()), ("lognormal", ()), ("pareto", (1.0,)), ("poisson", (0.05,))],
)
def test_tails_of_any_weight_flag_less_than_the_alarm_rate(name, shape):
    runs = [getattr(np.random.default_rng(seed), name)(*shape, size=5000) for seed in range(20)]
    assert np.mean([scores_of(values) > 3 for values in runs]) < 0.001


def test_a_far_value_that_is_common_is_learnt():
    values = np.random.default_rng(0).normal(size=6000)
    values[1000::20] += 100
    flagged = scores_of(values)[1000::20] > 3
    assert flagged[:10].all()
    assert not flagged[100:].any()


@given(st.lists(st.floats(-1e9, 1e9), min_size=24, max_size=80))
def test_a_tail_holds_the_most_extreme_values_in_order(values):
    tails, column = Tails.blank(1, 1), np.array(values)[:, None]
    learn_all(tails, column, column[None])
    upper, lower = tails.extremes[0, 0, 0]
    assert upper.tolist() == sorted(values, reverse=True)[:24]
    assert (-lower).tolist() == sorted(values)[:24]


@settings(max_examples=30)
@given(st.integers(0, 10_000))
def test_the_regression_is_that_on_the_known_features_at_the_size_it_has_without_gaps(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(5, 8))
    precision, mean = np.linalg.inv(root @ root.T), random.normal(size=5)
    row, found = blanked(random.normal(size=(1, 5)), 0.3, seed), np.empty((1, 5))
    Regression(mean, precision).measuring_step(Rows(row, row, np.ones(5), True), found)()
    known = ~np.isnan(row[0])
    partial = np.linalg.inv((root @ root.T)[np.ix_(known, known)])
    deviations = partial @ (row[0] - mean)[known] / np.sqrt(partial.diagonal())
    assert found[0, known] == pytest.approx(deviations / np.sqrt(precision.diagonal()[known]))
    assert np.isnan(found[0, ~known]).all()
