"""Days, weeks and shorter periods: the rings against plain algebra, and against made-up feeds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet import ModelOptions, clock
from streamnet.online.baseline.cycles import BINS, find_period
from streamnet.online.baseline.ring import solve_ring
from tests.online.telemetry import DAY, MONDAY, busy, noise, wandering, watch


@given(seed=st.integers(0, 999), size=st.sampled_from([168, 288]), bend=st.sampled_from([0.1, 10]))
def test_a_ring_has_the_nodes_of_a_dense_solve(seed, size, bend):
    random = np.random.default_rng(seed)
    weights, means = random.integers(0, 6, size).astype(float), random.normal(size=size)
    edges = np.roll(np.eye(size), 1, axis=0) - np.eye(size)
    ribs = edges @ edges
    system = np.diag(weights) + 0.02 * bend * edges.T @ edges + bend * ribs.T @ ribs
    exact = np.linalg.solve(system, weights * means)
    assert solve_ring(weights, means, bend) == pytest.approx(exact, abs=1e-5)


@given(period=st.floats(6, 39), phase=st.floats(0, 6), seed=st.integers(0, 99))
def test_the_period_of_a_noisy_wave_on_a_slope_is_found(period, phase, seed):
    steps = np.arange(BINS)
    values = np.sin(2 * np.pi * steps / period + phase) + 0.05 * steps + noise(BINS, seed, 0.1)
    assert find_period(values)[0] == pytest.approx(period, rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_neither_noise_nor_a_random_walk_has_a_period(seed):
    assert find_period(noise(BINS, seed))[0] == find_period(noise(BINS, seed).cumsum())[0] == 0


@pytest.mark.parametrize("step", [60, 300, 1800])
def test_night_traffic_at_noon_alerts_but_a_quiet_weekend_does_not(step):
    day = 86_400 // step
    count, at = 25 * day, 23 * day + day // 2
    weekday = np.where(np.arange(count) // day % 7 < 5, 1.0, 0.3)
    requests = (100 + 900 * busy(count, day) * weekday) * (1 + noise(count, 1, 0.03))
    requests[at : at + 6] = 110
    (alert,) = watch({"requests": requests}, step).opened(14 * day)
    assert alert.record == at
    assert alert.causes[0].expected == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize(("first_night", "variation"), [(0, 0), (0, 0.05), (6, 0)])
def test_a_nightly_job_becomes_normal_and_its_absence_does_not(first_night, variation):
    count, night = 18 * DAY, np.arange(18 * DAY) // DAY
    runs = np.isin(np.arange(count) % DAY, range(40, 44)) & (night >= first_night) & (night != 16)
    size = 60 * (1 + noise(18, 2, variation))[night]
    run = watch({"disk": 5 + runs * size + noise(count), "cpu": 20 + noise(count, 1)})
    assert run.starts((first_night + 5) * DAY) == [16 * DAY + 40]


@pytest.mark.parametrize(("step", "period", "length"), [(10, 90, 6), (60, 37, 3), (None, 50, 4)])
def test_a_shorter_period_is_learnt(step, period, length):
    count = 60 * period
    runs = np.arange(count) % period < length
    runs[50 * period : 51 * period] = False
    run = watch({"load": 5 + 30 * runs + noise(count)}, step)
    (start,) = run.starts(20 * period)
    assert 0 <= start - 50 * period < length
    assert run.answers.anomaly[20 * period : 50 * period].mean() < 0.005


def test_rhythms_follow_the_local_clock_through_summer_time():
    times = MONDAY + 68 * 86_400 + 300.0 * np.arange(18 * DAY)  # Paris changes on 30 March.
    hours = (times + clock.utc_offsets(times, "Europe/Paris")) % 86_400 / 3600
    logins = {"logins": 10 + 50 * ((hours >= 9) & (hours < 17)) + noise(len(times))}
    assert watch(logins, times=times, timezone="Europe/Paris").starts(6 * DAY) == []
    assert watch(logins, times=times).starts(6 * DAY) != []


@pytest.mark.parametrize(("given", "name"), [("utc", "UTC"), ("europe/paris", "Europe/Paris")])
def test_a_zone_may_be_named_in_any_letter_case(given, name):
    assert ModelOptions(timezone=given).timezone == name


def test_an_outage_is_filled_from_the_rhythm_with_honest_intervals():
    truth = 100 + 80 * busy(30 * DAY) + noise(30 * DAY, size=2)
    dark = (np.arange(len(truth)) % 350 < 48) & (np.arange(len(truth)) > 4 * DAY)
    answers = watch({"load": np.where(dark, np.nan, truth)}).answers
    value, low, high = (table[dark, 0] for table in (answers.estimate, answers.low, answers.high))
    assert abs(value - truth[dark]).mean() < 2.2
    assert 0.85 < np.mean((low <= truth[dark]) & (truth[dark] <= high)) < 0.99


def test_a_forecast_follows_the_rhythm_of_a_gauge_and_the_rate_of_a_counter():
    count, ahead = 12 * DAY, 36
    load = 100 + 80 * busy(count) + noise(count, size=2)
    sent = 1e9 + np.cumsum(3000 + noise(count, 1, 100))
    forecast = watch({"load": load, "sent": sent}, forecast="3h").answers.forecast[6 * DAY : -ahead]
    truth = np.column_stack([load, sent])[6 * DAY + ahead :]
    assert (abs(forecast[..., 0] - truth).mean(axis=0) < [2.3, 1500]).all()
    assert (((forecast[..., 1] <= truth) & (truth <= forecast[..., 2])).mean(axis=0) > 0.85).all()


@pytest.mark.parametrize("shuffle_times", [False, True])
def test_times_change_no_score_of_a_table_in_no_order(shuffle_times):
    columns = {name: noise(3000, seed) for seed, name in enumerate("abcd")}
    columns["a"][np.random.default_rng(0).integers(300, 3000, 20)] += 9
    times = MONDAY + 300.0 * np.arange(3000)
    times = np.random.default_rng(0).permutation(times) if shuffle_times else times
    timed, plain = watch(columns, times=times).answers, watch(columns, None).answers
    assert np.corrcoef(timed.score[256:], plain.score[256:])[0, 1] > 0.99


def test_an_angle_is_judged_and_filled_across_north():
    truth = (8 * np.sin(np.arange(3000) / 20) + noise(3000)) % 360
    wind = np.where(np.random.default_rng(0).random(3000) < 0.1, np.nan, truth)
    wind[2500] = 180
    run = watch({"wind": wind, "speed": noise(3000, 1)}, angle=["w*"])
    misses = (run.answers.estimate[500:, 0] - truth[500:] + 180) % 360 - 180
    assert np.nanmean(abs(misses)) < 3
    assert run.starts(500) == [2500]


def test_a_gap_can_mean_zero():
    errors = np.where(np.random.default_rng(0).random(1500) < 0.3, 1.0, np.nan)
    errors[1000:] = np.nan
    run = watch({"errors": errors, "cpu": noise(1500)}, zero_if_absent=["errors"])
    assert (run.answers.estimate[np.isnan(errors), 0] == 0).all()
    assert "silent" not in [alert.kind for alert in run.messages]


def test_a_lone_gap_in_a_wandering_feature_is_filled_about_as_well_as_by_its_last_value():
    truth = wandering(3000, memory=0.999)
    given = truth.copy()
    given[1000::10] = np.nan
    errors = watch({"level": given}, step=10.0).answers.estimate[1000::10, 0] - truth[1000::10]
    assert errors.std() < 1.2 * (truth[999:-1:10] - truth[1000::10]).std()
