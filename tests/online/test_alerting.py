"""One alert for one event, from its start to its end."""

from itertools import pairwise, starmap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet import Answers, InputError, Model, ModelOptions
from tests.online.telemetry import DAY, MONDAY, busy, noise, wandering, watch


def host(count, seed=0):
    return {
        "cpu": 30 + 10 * busy(count) + noise(count, seed),
        "memory": 60 + noise(count, seed + 1),
    }


@pytest.mark.parametrize(("step", "features"), [(10, 1), (60, 3), (300, 20), (None, 3)])
def test_noise_on_a_rhythm_pages_no_one(step, features):
    rhythm = 10 * busy(12_000, 86_400 / step) if step else 0
    run = watch({str(f): 50 + rhythm + noise(12_000, f) for f in range(features)}, step)
    assert run.messages == []
    assert run.answers.anomaly.mean() < 0.004


def test_a_huge_fault_closes_soon_after_its_end():
    columns = host(3000)
    columns["memory"][2000:2030] += 5000
    _, closed = watch(columns, 60).messages
    assert (closed.ended_by, closed.record < 2120) == ("recovered", True)
    assert closed.causes[0].expected == pytest.approx(60, abs=3)


@pytest.mark.parametrize("step", [1, 60, None])
def test_a_lasting_fault_is_one_alert_and_its_recovery_is_none(step):
    columns = {"cpu": 30 + noise(4000), "memory": 60 + noise(4000, 1)}
    columns["memory"][2000:2300] += 12
    run = watch(columns, step)
    opened, closed = run.messages
    assert (opened.record, opened.causes[0].feature, opened.state) == (2000, "memory", "open")
    assert (closed.id, closed.ended_by, closed.start) == (opened.id, "recovered", opened.start)
    assert 2300 < closed.record < 2370
    assert (run.answers.alert[2000:2300] == int(opened.id, 16)).all()
    assert run.answers.anomaly[2000:2300].mean() > 0.9
    assert run.answers.anomaly[2320:2600].mean() < 0.02


@pytest.mark.parametrize("ramp", [1, 30])
def test_a_fault_that_stays_is_accepted_and_going_back_is_no_news(ramp):
    columns = host(14 * DAY)
    start, end, again = 5 * DAY, 5 * DAY + 200, 10 * DAY
    columns["memory"][start:] += 20 * np.clip(
        (end + ramp - np.arange(start, 14 * DAY)) / ramp, 0, 1
    )
    columns["memory"][again : again + 20] += 20
    run = watch(columns, accept_after="4h")
    first, second = run.opened(3 * DAY)
    assert (first.record, second.record) == (start, again)
    assert run.ending(first).ended_by == "accepted"
    assert run.ending(first).end - first.start == pytest.approx(4 * 3600, abs=900)


def test_an_accepted_level_is_watched_as_closely_as_the_old_one():
    columns = host(14 * DAY)
    columns["cpu"][5 * DAY :] += 40
    columns["cpu"][11 * DAY : 11 * DAY + 5] += 10
    assert watch(columns).starts(3 * DAY) == [5 * DAY, 11 * DAY]


def test_a_fault_is_never_accepted_if_the_user_says_so():
    columns = host(10 * DAY)
    columns["memory"][4 * DAY :] += 20
    run = watch(columns, accept_after="inf")
    assert [(alert.record, alert.state) for alert in run.messages] == [(4 * DAY, "open")]


def test_a_sensor_back_from_an_accepted_error_code_is_no_news_and_is_watched_again():
    columns = host(12 * DAY)
    columns["memory"][4 * DAY : 6 * DAY] = 9999
    columns["memory"][9 * DAY] += 15
    assert watch(columns).starts(3 * DAY) == [4 * DAY, 9 * DAY]


def test_a_jump_inside_the_usual_range_is_seen():
    level = wandering(5000, memory=0.999)
    level[4500:] -= 0.8  # Towards the middle.
    assert 4500 in watch({"level": level}, 60).starts()


@pytest.mark.parametrize(("step", "days"), [(300, 3), (60, 2), (300, 10)])
def test_a_leak_is_one_early_alert(step, days):
    day = 86_400 // step
    count = 8 * day
    memory = 50 + 3 * busy(count, day) + noise(count, size=0.7)
    memory[6 * day :] += np.arange(2 * day) * 45 / (days * day)
    (start,) = watch({"memory": memory, "cpu": noise(count, 1)}, step).starts(3 * day)
    assert 6 * day < start < 6 * day + days * day / 4


@pytest.mark.parametrize("memory", [0.0, 0.99])
def test_two_features_that_stop_agreeing_are_seen(memory):
    load = wandering(6000, memory=memory)
    power = 2 * load + noise(6000, 1, 0.05)
    power[4000:4100] += 2 * (wandering(100, 2, memory) - load[4000:4100]) * np.linspace(0, 1, 100)
    starts = watch({"load": load, "power": power}, 60, nodes=100).starts(3000)
    assert 4000 <= starts[0] < 4080


@pytest.mark.parametrize("others", [3, 60])
def test_unrelated_features_do_not_hide_a_gross_fault(others):
    spiky = np.random.default_rng(0).standard_t(3, (others, 2500))
    columns = {str(f): values for f, values in enumerate(spiky)} | {"disk": 40 + noise(2500)}
    columns["disk"][2000:2040] += 25
    run = watch(columns)
    (alert,) = [each for each in run.opened() if each.causes[0].feature == "disk"]
    assert 2000 <= alert.record <= 2002
    assert run.ending(alert).record > 2040


def test_a_stuck_sensor_has_one_alert_but_a_set_point_or_a_coarse_gauge_none():
    count = 10 * DAY
    columns = host(count) | {"set": np.full(count, 4.0), "coarse": (3 * wandering(count)).round()}
    columns["cpu"][2000:2060] = columns["cpu"][1999]
    run = watch(columns)
    (alert,) = [each for each in run.opened(2 * DAY) if each.causes[0].feature != "coarse"]
    assert [each.kind for each in run.opened()].count("stuck") == 1
    assert (alert.kind, alert.causes[0].feature) == ("stuck", "cpu")
    assert 2000 < alert.record < 2020
    assert (run.ending(alert).record, run.ending(alert).ended_by) == (2060, "recovered")


def test_a_field_that_stops_has_one_alert_but_a_patchy_one_none():
    columns = host(8 * DAY)
    columns["cpu"][np.random.default_rng(0).random(8 * DAY) < 0.4] = np.nan
    columns["memory"][1500:] = np.nan
    opened, closed = watch(columns).messages
    assert (opened.kind, opened.causes[0].feature) == ("silent", "memory")
    assert (1500 < opened.record < 1520, closed.ended_by) == (True, "accepted")


def test_sensitivity_gives_more_or_fewer_alerts():
    columns = {"latency": np.random.default_rng(0).standard_t(3, 15_000)}
    counts = [len(watch(columns, sensitivity=each).opened()) for each in (0.25, 1, 4)]
    assert counts[0] < counts[1] < counts[2]


def untidy(count):
    """Times that are uneven, swapped, repeated, unreadable, paused and wrong."""
    times = MONDAY + 300.0 * np.arange(count) + noise(count, 5, 20)
    order = np.arange(count)
    order[400::50], order[401::50] = order[401::50].copy(), order[400::50].copy()
    order = np.concatenate([order[:1500], order[1470:2000], order[2400:]])
    written = times[order]
    written[[900, 1100, 1200, 1201]] = np.nan, 0, 4.1e9, np.nan
    return times, order, written


def test_untidy_times_page_no_one():
    times, order, written = untidy(12 * DAY)
    load = 10 + 40 * np.sin(np.pi * (times - MONDAY) / 86_400) ** 2 + noise(len(times))
    sent = np.cumsum(np.diff(times, prepend=times[0]) * (10 + noise(len(times), 1, 0.3)))
    run = watch({"load": load[order], "sent": sent[order]}, times=written)
    assert run.starts(3 * DAY) == []
    assert np.isfinite(run.answers.score[256:]).all()


def eventful():
    times, order, written = untidy(10 * DAY)
    columns = host(len(times)) | {"sent": np.cumsum(100 + noise(len(times), 2))}
    columns["memory"][1000:1200] += 20
    columns["cpu"][1700:1750], columns["memory"][2600:2650] = 33, np.nan
    return np.column_stack(list(columns.values()))[order], written


def in_parts(cuts, keyed):
    (rows, times), answers, alerts = eventful(), [], []
    keys = [f"host-{i % 2}" for i in range(len(rows))] if keyed else None
    model = Model(["cpu", "memory", "sent"], ModelOptions(nodes=16, forecast="1h"))
    for part in starmap(slice, pairwise([0, *sorted(cuts), len(rows)])):
        answers.append(model.process(rows[part], times[part], keys and keys[part]))
        alerts += model.take_alerts()
        model.score(rows[:3], times[:3], keys and keys[:3])
        model = Model.from_bytes(model.to_bytes())
    return Answers.joined(answers), repr(alerts), model.to_bytes()


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 2500), max_size=6), keyed=st.booleans())
def test_batches_previews_and_restarts_change_no_answer_and_no_alert(cuts, keyed):
    (whole, *rest), (parts, *other) = in_parts([], keyed), in_parts(cuts, keyed)
    for one, two in zip((*whole, *whole.extras), (*parts, *parts.extras), strict=True):
        np.testing.assert_array_equal(one, two)
    assert rest == other
    assert all(kind in rest[0] for kind in ("anomaly", "stuck", "silent", "accepted"))


def test_a_preview_is_what_the_next_record_would_get():
    rows, times = eventful()
    model = Model(["cpu", "memory", "sent"], ModelOptions(nodes=16))
    for start, stop in pairwise([0, 700, 1000, 1010, 2250]):
        model.process(rows[start + bool(start) : stop], times[start + bool(start) : stop])
        seen = model.score(rows[[stop, stop]], times[[stop, stop]])
        real = model.process(rows[[stop]], times[[stop]])
        np.testing.assert_array_equal(seen.score, real.score.repeat(2))
        np.testing.assert_array_equal(seen.estimate[:1], real.estimate)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), power=st.sampled_from([-300, 0, 38, 300]))
def test_wild_values_and_times_give_finite_scores(seed, power):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(900, 2)) * 10.0 ** (power * (random.random((900, 2)) < 0.3))
    times = MONDAY + 900.0 * np.arange(900)
    times[random.integers(0, 900, 40)] = random.choice([np.nan, -1e300, 1e300, 0, 1e18], 40)
    run = watch({"a": rows[:, 0], "b": abs(rows[:, 1]).cumsum()}, times=times, warmup=32, nodes=9)
    assert np.isfinite(run.answers.score[32:]).all()
    assert Model.from_bytes(run.model.to_bytes()).seen == 900


@pytest.mark.parametrize("given", [{"times": [1.0]}, {"keys": "ab"}, {"keys": [1, 2]}])
def test_times_and_keys_must_suit_the_rows(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Model(["a"]).process([[1.0], [2.0]], **given)


def test_a_further_fault_gets_an_alert_of_its_own():
    columns = host(8 * DAY)
    columns["memory"][5 * DAY : 6 * DAY] += 15
    columns["cpu"][5 * DAY + 100 : 5 * DAY + 110] += 30
    run = watch(columns, accept_after="inf")
    first, second = run.opened(3 * DAY)
    assert [(each.record, each.causes[0].feature) for each in (first, second)] == [
        (5 * DAY, "memory"),
        (5 * DAY + 100, "cpu"),
    ]
    assert run.ending(second).record < 6 * DAY < run.ending(first).record
    assert run.answers.alert[6 * DAY - 1] == int(first.id, 16)
