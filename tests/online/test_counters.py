"""Totals are judged by their rate, and still answered for as totals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.online.telemetry import DAY, MONDAY, busy, noise, watch


@given(seed=st.integers(0, 999), start=st.sampled_from([0, 1.2e9, 1e14]))
def test_a_rate_is_the_rise_over_the_time_between_uneven_records(seed, start):
    random = np.random.default_rng(seed)
    times = MONDAY + random.uniform(5, 20, 60).cumsum()
    total = start + random.integers(1, 1000, 60).cumsum()
    rates = watch({"sent": total}, times=times).answers.rate[:, 0]
    assert rates[10:] == pytest.approx((np.diff(total) / np.diff(times))[9:], rel=1e-6)


@pytest.mark.parametrize("step", [300, None])
def test_restarts_and_wraps_are_no_news_but_a_stop_is(step):
    rise = 4e7 * (1 + noise(3000, size=0.03))
    rise[2500:2530] = 0
    total = rise.cumsum().round()
    total[1250:] -= total[1249]
    run = watch({"sent": total % 2**32, "cpu": noise(3000, 1)}, step)
    (alert,) = run.opened()
    assert (alert.record, alert.causes[0].rate) == (2500, 0)
    assert alert.causes[0].expected_rate == pytest.approx(4e7 / (step or 1), rel=0.1)
    assert np.isnan(run.answers.rate[20:, 0]).sum() == 1  # Only the restart hides a rate.
    assert np.isnan(run.answers.estimate).all()


def test_a_filled_counter_is_a_total():
    truth = 1e9 + np.cumsum(1000 + noise(2000, size=20))
    total = truth.copy()
    total[1500:1510] = np.nan
    answers = watch({"sent": total, "cpu": noise(2000, 1)}).answers
    assert answers.estimate[1500:1510, 0] == pytest.approx(truth[1500:1510], abs=300)
    assert answers.reconstruction[1000:1500, 0] == pytest.approx(truth[1000:1500], abs=100)


def test_a_smooth_gauge_that_begins_by_rising_is_no_counter_for_long():
    rates = watch({"sun": 10 + 50 * busy(4 * DAY)}).answers.rate
    assert np.isnan(rates[DAY:]).all()


def test_a_count_that_seldom_rises_is_a_counter():
    errors = np.random.default_rng(0).poisson(0.02, 4000)
    errors[3500:3505] = 30
    assert watch({"errors": errors.cumsum(), "cpu": noise(4000)}).starts(1000) == [3500]


def test_the_user_can_say_what_is_and_is_not_a_counter():
    columns = {"odometer": np.arange(50.0) ** 2, "restarts": np.arange(50.0) % 4}
    found = watch(columns).answers.rate[-1]
    told = watch(columns, gauge=["odo*"], counter=["restarts"]).answers.rate[-1]
    assert (np.isnan(found).tolist(), np.isnan(told).tolist()) == ([False, True], [True, False])


def test_a_gap_in_a_new_counter_is_filled_from_its_rate():
    totals = 1.7e9 + np.cumsum(300 + noise(60, size=5))
    given = totals.copy()
    given[15::5] = np.nan
    estimates = watch({"sent": given}).answers.estimate[15::5, 0]
    assert estimates == pytest.approx(totals[15::5], abs=30)
