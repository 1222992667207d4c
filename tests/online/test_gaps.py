import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.online.imputation import autoregression, kalman, mixture
from tests.online.streams import blanked, curved, map_answers, run, wandering

seeds = st.integers(0, 10_000)


def error_and_coverage(truth, answers, cells):
    inside = (answers.low <= truth) & (truth <= answers.high)
    return np.sqrt(np.mean((answers.estimate - truth)[cells] ** 2)), inside[cells].mean()


def late_gaps(table):
    gaps = np.isnan(table)
    gaps[:2000] = False
    return gaps


def conditional(mean, covariance, row):
    """The textbook formula, in covariance form."""
    known = ~np.isnan(row)
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    return mean + gain @ (row - mean)[known], covariance - gain @ covariance[known]


def random_covariance(random):
    factor = random.normal(size=(5, 8))
    return factor @ factor.T / 8


@given(seeds)
def test_the_filter_equals_a_plain_kalman_filter(seed):
    random = np.random.default_rng(seed)
    slopes, noise = 0.3 * random.normal(size=(11, 5)), random_covariance(random)
    slopes[5:10] = 0  # The plain filter has no slow average.
    rows = blanked(random.normal(size=(12, 5)), 0.4, seed)
    means, variances, nothing = np.empty((12, 5)), np.empty((12, 5)), np.empty((0, 0))
    dynamics, past = autoregression._dynamics(slopes, noise), kalman.FilterState.at(np.zeros(5))
    kalman.estimate_by_filter(dynamics, past, rows, means, variances, nothing, nothing)
    mean, covariance, step = np.zeros(5), np.zeros((5, 5)), slopes[:5].T
    for row, found, variance in zip(rows, means, variances, strict=True):
        mean, covariance = conditional(
            step @ mean + slopes[10], step @ covariance @ step.T + noise, row
        )
        assert found[np.isnan(row)] == pytest.approx(mean[np.isnan(row)], abs=1e-7)
        assert variance[np.isnan(row)] == pytest.approx(covariance.diagonal()[np.isnan(row)])


@given(seeds)
def test_soft_assignment_equals_a_plain_sum_over_taxons(seed):
    random = np.random.default_rng(seed)
    centres, counts = random.normal(size=(21, 5)), random.uniform(1, 9, 21)
    covariance, row = random_covariance(random), random.normal(size=5)
    row[random.permutation(5)[:2]] = np.nan
    known, means = ~np.isnan(row), np.empty((1, 5))
    table = mixture._table(centres, counts, covariance)
    mixture.estimate_by_mixture(table, row[None], means, np.empty((1, 5)))
    offsets, wide = (row - centres)[:, known], mixture._SOFTNESS * covariance[np.ix_(known, known)]
    logs = np.log(counts) - (offsets @ np.linalg.inv(wide) * offsets).sum(axis=1) / 2
    guesses = [conditional(centre, covariance, row)[0] for centre in centres]
    expected = np.average(guesses, axis=0, weights=(1 + (logs.max() - logs) / 8) ** -8)
    assert means[0, ~known] == pytest.approx(expected[~known], abs=1e-7)


def test_unordered_rows_are_filled_better_than_by_the_best_linear_rule():
    truth = curved(6000, noise=0.05)
    table = blanked(truth, 0.25)
    error, coverage = error_and_coverage(truth, run(table)[1], late_gaps(table))
    covariance = np.cov(truth.T)
    linear = np.array([conditional(np.zeros(6), covariance, row)[0] for row in table])
    assert error < 0.9 * np.sqrt(np.mean((linear - truth)[late_gaps(table)] ** 2))
    assert 0.86 < coverage < 0.94


def test_slow_signals_are_filled_from_their_past():
    truth = wandering(6000)
    table = blanked(truth, 0.2)
    error, coverage = error_and_coverage(truth, run(table)[1], late_gaps(table))
    assert error < 0.25  # One step's own noise is 0.2.
    assert 0.86 < coverage < 0.94


@pytest.mark.parametrize("sensors", [slice(1), slice(None)])
def test_in_an_outage_intervals_widen_and_stay_honest(sensors):
    truth = wandering(20_000)
    table, ideal = truth.copy(), truth.copy()
    for start in range(2000, 20_000, 200):
        table[start : start + 40, sensors] = np.nan
        ideal[start : start + 40] = np.outer(0.98 ** np.arange(1, 41), truth[start - 1])
    _, answers = run(table)
    error, coverage = error_and_coverage(truth, answers, np.isnan(table))
    widths = (answers.high - answers.low)[:, 0]
    assert error < 1.15 * np.sqrt(np.mean((ideal - truth)[np.isnan(table)] ** 2))
    assert 0.83 < coverage < 0.97
    assert widths[2039::200].mean() > 3 * widths[2000::200].mean()


def test_every_gap_is_filled_once_its_feature_has_had_a_value():
    table = np.column_stack([curved(1500), np.full(1500, 4.0), np.full(1500, np.nan)])
    table[1:] = blanked(table[1:], 0.3)
    table[[5, 700, 701]] = np.nan
    _, answers = run(table)
    gaps = np.isnan(table)
    gaps[:, 7] = False
    assert (np.isfinite(answers.estimate) == gaps).all()
    assert ((answers.low <= answers.estimate) & (answers.estimate <= answers.high))[gaps].all()
    assert answers.estimate[gaps[:, 6], 6] == pytest.approx(4.0)


def test_a_wild_neighbour_does_not_blow_a_fill_up():
    table = abs(curved(2000))
    table[1900] = [1e200, np.nan, -1e200, 1e9, 1, 1]
    _, answers = run(table)
    assert 0 <= answers.estimate[1900, 1] <= 1.5 * np.nanmax(table[:, 1])


def test_a_soft_sensor_predicts_from_the_others_and_never_sees_its_answer():
    table = curved(5000, noise=0.05)
    model, answers = run(table, predict=("f2",))
    cells = np.zeros(table.shape, dtype=bool)
    cells[2000:, 2] = True
    error, coverage = error_and_coverage(table, answers, cells)
    assert error < 0.15
    assert 0.85 < coverage < 0.95
    twins = model.score([table[0], table[0] + 3 * np.eye(6)[2]]).estimate[:, 2]
    assert twins[0] == twins[1]


def test_the_self_test_reports_the_error_that_real_gaps_have():
    truth = np.random.default_rng(0).normal(size=(10_000, 3)) * [1, 10, 100]
    quality = run(blanked(truth, 0.05))[0].quality()
    assert quality.fill_error == pytest.approx({"f0": 1, "f1": 10, "f2": 100}, rel=0.15)
    assert list(quality.fill_coverage.values()) == pytest.approx([0.9] * 3, abs=0.05)


def test_intervals_widen_while_a_signal_is_lively():
    random, hours = np.random.default_rng(0), np.arange(8000)
    raining = hours % 400 < 24
    truth = np.column_stack([raining * random.exponential(2, 8000), random.normal(size=8000)])
    rows = blanked(truth, 0.2)
    answers = map_answers(rows, nodes=16)
    hidden = np.isnan(rows[:, 0]) & (hours > 1000)
    inside = ((answers.low <= truth) & (truth <= answers.high))[:, 0]
    widths = (answers.high - answers.low)[:, 0]
    assert inside[hidden & raining].mean() > 0.65
    assert np.median(widths[hidden & ~raining]) < np.median(widths[hidden & raining]) / 5
