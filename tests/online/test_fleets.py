"""Sources come, fall silent and end; as a user's records would have it."""

import itertools

import numpy as np
import pytest

from streamnet import Model, ModelOptions
from streamnet.online.sources import monitor

START, MINUTE = 1_736_121_600.0, 60.0
YEAR_2099 = 4_070_908_800.0
HOSTS = [f"web-{number}" for number in range(30)]


def in_turn(minutes, hosts=HOSTS):
    """Pairs of a time and a key."""
    return [(START + MINUTE * m + n, host) for m in minutes for n, host in enumerate(hosts)]


def columns(records, seed=0):
    times, keys = zip(*records, strict=True)
    levels = np.array([sum(key.encode()) % 50 for key in keys])[:, None]
    rows = 100 + 10 * levels + np.random.default_rng(seed).normal(size=(len(keys), 3))
    return rows, np.array(times), list(keys)


def new_model(**options):
    return Model(["cpu", "memory", "gpu"], ModelOptions(nodes=16, **options))


def silences(records, **options):
    model = new_model(**options)
    model.process(*columns(records))
    return [(a.key, a.ended_by) for a in model.take_alerts() if a.kind == "silent"]


def test_a_new_source_is_scored_and_can_be_flagged_within_30_records():
    model = new_model()
    model.process(*columns(in_turn(range(60))))
    rows, times, keys = columns(in_turn(range(60, 95), [*HOSTS, "new"]), seed=1)
    own = np.flatnonzero(np.array(keys) == "new")
    rows[own] *= 1_000
    rows[own[29:], 0] += 50_000

    answers = model.process(rows, times, keys)

    assert np.isfinite(answers.score[own[28:]]).all()
    assert not answers.anomaly[own[:29]].any()
    assert answers.anomaly[own[29]]
    assert np.nanargmax(answers.blame[own[29]]) == 0


@pytest.mark.parametrize("order", ["in turn", "one after another"])
def test_a_thousand_keys_of_twenty_records_get_scores_and_no_alerts(order):
    records = in_turn(range(20), [f"device-{number}" for number in range(1_000)])
    records = records if order == "in turn" else sorted(records, key=lambda record: record[1])
    model, (rows, times, keys) = new_model(), columns(records)

    answers = model.process(rows, times, keys)

    last = list(dict(zip(keys, itertools.count())).values())
    assert np.isfinite(answers.score[last]).mean() > 0.95
    assert answers.anomaly.mean() < 0.005
    assert model.take_alerts() == []


def test_a_feature_of_one_source_is_judged_there_and_is_no_gap_elsewhere():
    model, (rows, times, keys) = new_model(), columns(in_turn(range(120)))
    has_one = np.array(keys) == "web-7"
    rows[~has_one, 2] = np.nan
    rows[np.flatnonzero(has_one)[100:110], 2] += 60

    answers = model.process(rows, times, keys)

    assert np.isnan(answers.estimate[~has_one, 2]).all()
    opened = [(a.key, a.causes[0].feature) for a in model.take_alerts() if a.state == "open"]
    assert opened == [("web-7", "gpu")]


def test_a_host_that_stops_opens_one_alert_which_closes_when_it_returns():
    records = in_turn(range(40)) + in_turn(range(40, 60), HOSTS[:-1]) + in_turn(range(60, 70))
    assert silences(records) == [("web-29", None), ("web-29", "recovered")]


def test_irregular_sources_are_not_called_silent():
    random, records = np.random.default_rng(0), in_turn(range(600), HOSTS[:5])
    for number in range(50):
        times = START + np.cumsum(random.exponential(5 * MINUTE, 80))
        records += [(time, f"door-{number}") for time in times if time < START + 600 * MINUTE]
    assert silences(sorted(records)) == []


@pytest.mark.parametrize("pause", [7, 30, 30 * 24 * 60])
def test_a_pause_of_the_whole_feed_is_no_silence_and_forgets_nobody(pause):
    records = in_turn(range(40)) + in_turn(range(40 + pause, 100 + pause))
    assert silences(records, forget_after="1h") == []


def test_a_backlog_that_comes_host_by_host_is_no_silence_and_forgets_nobody():
    backlog = sorted(in_turn(range(40, 160)), key=lambda record: record[1])
    records = in_turn(range(40)) + backlog + in_turn(range(160, 200))
    model = new_model(forget_after="3h")

    model.process(*columns(records))

    assert [alert for alert in model.take_alerts() if alert.kind == "silent"] == []
    assert set(model.source_table.tables.sources["records"][1:31]) == {200}


def test_one_of_two_hosts_can_be_silent():
    records = in_turn(range(40), HOSTS[:2]) + in_turn(range(40, 60), HOSTS[1:2])
    assert silences(records) == [("web-0", None)]


def test_a_backlog_that_each_agent_sends_in_batches_is_no_silence():
    backlog = in_turn(range(40, 160))
    backlog.sort(key=lambda record: ((record[0] - START) // (20 * MINUTE), record[1]))
    assert silences(in_turn(range(40)) + backlog + in_turn(range(160, 200))) == []


@pytest.mark.parametrize("wrong", [range(50, 51), range(50, 200), range(200)])
def test_a_clock_that_says_2099_silences_nobody_and_hides_no_silence(wrong):
    records = in_turn(range(100)) + in_turn(range(100, 200), HOSTS[:-1])
    shift = YEAR_2099 - START
    records = [
        (time + shift * (key == "web-3" and (time - START) // MINUTE in wrong), key)
        for time, key in records
    ]
    assert silences(records, forget_after="1d") == [("web-29", None)]


def test_a_silent_source_is_forgotten_with_its_alert_and_starts_anew():
    model = new_model(forget_after="1h")
    model.process(*columns(in_turn(range(40)) + in_turn(range(40, 95), HOSTS[:-1])))
    assert "web-29" in model.source_table.keys

    model.process(*columns(in_turn(range(95, 115), HOSTS[:-1])))

    assert "web-29" not in Model.from_bytes(model.to_bytes()).source_table.keys
    ends = [(a.key, a.ended_by) for a in model.take_alerts() if a.kind == "silent"]
    assert ends == [("web-29", None), ("web-29", "forgotten")]
    rows, times, keys = columns(in_turn([115], ["web-29"]))
    assert not model.process(1_000 * rows, times, keys).anomaly[0]


def requests(count):
    return columns([(START + number, f"request-{number}") for number in range(count)])


def test_request_ids_meet_the_limit_and_are_all_answered_in_bounded_memory():
    model, (rows, times, keys) = new_model(max_sources=100), requests(6_000)
    model.process(rows[:1_000], times[:1_000], keys[:1_000])
    size = model.source_table.nbytes

    answers = model.process(rows[1_000:], times[1_000:], keys[1_000:])

    assert np.isfinite(answers.score).all()
    assert (len(model.source_table), model.source_table.nbytes) == (100, size)
    assert [event.record for event in model.take_events() if event.kind == "sources_full"] == [100]


def test_request_ids_are_forgotten_so_that_their_places_are_used_again():
    model = new_model(forget_after="10m")
    model.process(*requests(20_000))
    assert len(model.source_table.keys) < 10_000


def test_wide_sources_meet_a_limit_on_series_wherever_the_batches_end(monkeypatch):
    monkeypatch.setattr(monitor, "_MOST_SERIES", 250)
    (rows, times, keys), found = requests(400), set()
    rows[::3, 1] = np.nan
    for size in (1, 7, 400):
        model = new_model(max_sources=120)
        for start in range(0, 400, size):
            model.process(*(each[start : start + size] for each in (rows, times, keys)))
        (full,) = (event for event in model.take_events() if event.kind == "sources_full")
        found.add((full.record, model.source_table.turned_away, *model.source_table.keys))
    assert len(found) == 1
    assert 250 <= model.source_table.series_count - 3 < 253  # Three are the shared baseline.


@pytest.mark.parametrize("frozen", [None, 600])
def test_a_model_that_becomes_a_fleet_learns_its_map_anew(frozen):
    model = new_model(freeze_after=frozen)
    rows, times, keys = columns(in_turn(range(100)))
    model.process(rows[:600], times[:600])
    model.take_events()
    answers = model.process(rows[600:], times[600:], keys[600:])
    assert [event.kind for event in model.take_events()][:2] == ["reanneal", "ready"]
    assert answers.anomaly.mean() < 0.01
    assert np.median(answers.errors[-500:, 0]) < 2
