"""Readings become one record for each source and interval."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.errors import ModelFileError
from streamnet.records import limits
from streamnet.records.readings.joiner import Joiner
from tests.readings.support import Run, line

YEAR_2099 = 74 * 365 * 86_400
FIXTURES = Path(__file__).with_name("fixtures")


def rounds(steps, hosts="a", interval=10, skew=None):
    """Each host sends x and then y, and each value is the number of its round."""
    return [
        line(host, step * interval + (skew or {}).get(host, 0), **{field: step})
        for step in steps
        for host in hosts
        for field in "xy"
    ]


def numbers(records):
    """The round of each record, which must hold all of that round and nothing else."""
    assert all(
        r.values.keys() == {"m.x", "m.y"} and len({*r.values.values()}) == 1 for r in records
    )
    return [record.values["m.x"] for record in records]


def test_a_record_has_its_values_its_texts_its_time_and_its_offsets():
    run = Run(
        [
            line("a", 0, x=1),
            line("b", 3, x=2),
            line("a", 0.2, y=3, state="fine"),
            line("a", 10, x=4),
        ]
    )
    assert run.records == [
        (0, "a", {"m.x": 1, "m.y": 3}, {"m.state": "fine"}, (0, 2)),
        (3, "b", {"m.x": 2}, {}, (1, 1)),
        (10, "a", {"m.x": 4}, {}, (3, 3)),
    ]


@pytest.mark.parametrize("interval", [0.01, 1, 10, 300, 86_400, 30 * 86_400])
def test_the_interval_is_found(interval):
    run = Run(rounds(range(40), "ab", interval))
    assert numbers(run.of("a")) == numbers(run.of("b")) == list(range(40))
    assert run.joiner.interval == pytest.approx(min(interval, 86_400), rel=1e-3)
    assert run.troubles == {}


def test_each_source_has_its_own_interval():
    timed = [(15 * s, "a", s) for s in range(80)] + [(60 * s + 7, "b", s) for s in range(20)]
    run = Run([line(host, t, **{f: s}) for t, host, s in sorted(timed) for f in "xy"])
    assert (numbers(run.of("a")), numbers(run.of("b"))) == (list(range(80)), list(range(20)))


@pytest.mark.parametrize(("jitter", "period"), [(0.01, 10), (1.0, 10), (0.01, 10.3), (3.0, 10)])
@pytest.mark.parametrize("seed", range(3))
def test_metrics_that_come_all_through_the_interval_are_never_lost(seed, jitter, period):
    random = np.random.default_rng(seed)
    phases = random.uniform(0, 10, 12)
    timed = [
        (step * period + phase + random.uniform(0, jitter), field, step)
        for step in range(300)
        for field, phase in enumerate(phases)
    ]
    run = Run([line("a", time, **{f"f{field}": step}) for time, field, step in sorted(timed)])
    sizes = [len(record.values) for record in run.records]
    assert sum(sizes) >= 0.995 * len(timed)
    assert 299 <= len(sizes) <= (303 if jitter < 2 else 310)
    assert np.mean(np.array(sizes) == 12) > (0.97 if jitter < 2 else 0.9)


@pytest.mark.parametrize(("before", "after"), [(10, 60), (60, 10), (15, 10)])
def test_a_changed_interval_is_followed(before, after):
    times = [before * s for s in range(30)] + [before * 30 + after * s for s in range(60)]
    run = Run([line("a", t, **{f: s}) for s, t in enumerate(times) for f in "xy"])
    assert numbers(run.records)[-45:] == list(range(45, 90))
    assert run.joiner.interval == pytest.approx(after, rel=0.25)


def test_a_rare_metric_joins_the_records_that_it_falls_in():
    messages = []
    for step in range(60):
        messages += [line("a", 10 * step, rare=step)] * (step % 6 == 0) + rounds([step])
    run = Run(messages)
    assert [r.values.get("m.rare") for r in run.records] == [
        None if step % 6 else step for step in range(60)
    ]


def test_a_set_interval_takes_the_last_reading_of_each():
    assert numbers(Run(rounds(range(18)), interval=60).records) == [5, 11, 17]


def test_a_record_closes_after_its_grace_and_a_later_reading_is_counted():
    messages = rounds(range(6))
    held_back = messages.pop(5)  # The y of round 2.
    in_time, too_late = (Run([*messages[:at], held_back, *messages[at:]]) for at in (7, 9))
    assert (numbers(in_time.records), in_time.troubles) == (list(range(6)), {})
    assert (too_late.records[2].values, too_late.troubles) == ({"m.x": 2}, {"late": 1})
    patient = Run([*messages, held_back], grace=60)
    assert (numbers(patient.records), patient.troubles) == (list(range(6)), {})
    assert len(Run(messages, flush=False).records) == 4


def test_a_file_in_order_of_metric_is_joined_given_the_grace():
    messages = rounds(range(500))
    assert numbers(Run(messages[::2] + messages[1::2], grace=np.inf).records) == list(range(500))


def test_a_repeated_reading_counts_once_and_a_different_one_is_a_clash():
    messages = rounds(range(4))
    assert Run([*messages, messages[-3], messages[-1]]).troubles == {}
    run = Run([*messages, line("a", 20, y=7)])
    assert (run.records[2].values["m.y"], run.troubles) == (7, {"clashes": 1})


def test_the_last_record_of_a_silent_source_is_closed_by_the_others():
    run = Run(rounds(range(5), "ab") + rounds(range(5, 9), "a"), flush=False)
    assert numbers(run.of("b")) == list(range(5))


@pytest.mark.parametrize("skew", [YEAR_2099, -1_700_000_000, 95, -95])
def test_a_source_with_a_wrong_clock_harms_no_other(skew):
    run = Run(rounds(range(30), "abc", skew={"b": skew}))
    assert [numbers(run.of(host)) for host in "abc"] == [list(range(30))] * 3
    assert run.troubles == {}


@pytest.mark.parametrize("at", [0, 1, 3, 21, 22])
@pytest.mark.parametrize("time", [YEAR_2099, -1_700_000_000])
def test_one_wrong_time_costs_at_most_a_few_records(time, at):
    messages = rounds(range(40), "ab")
    messages.insert(at, line("a", time, x=-1))
    run = Run(messages)
    assert numbers(run.of("b")) == list(range(40))
    first = 0 if at > 20 else 6
    assert numbers([r for r in run.of("a") if 10 * first <= r.time < 400]) == list(range(first, 40))


def test_a_pause_of_the_whole_feed_loses_nothing():
    steps = [*range(10), *range(9_000, 9_010)]
    run = Run(rounds(steps, "ab"))
    assert (numbers(run.of("a")), numbers(run.of("b")), run.troubles) == (steps, steps, {})


def test_a_clock_that_is_set_back_is_followed():
    run = Run(rounds(range(1000, 1010)) + rounds(range(10)))
    assert numbers(run.records) == [*range(1000, 1010), *range(2, 10)]
    assert run.troubles == {"late": 4, "set_back": 1}


def test_a_backlog_of_one_source_makes_no_reading_late():
    run = Run(rounds(range(5), "ab") + rounds(range(5, 400), "a") + rounds(range(5, 400), "b"))
    assert (numbers(run.of("b")), run.troubles) == (list(range(400)), {})


def test_a_metric_that_has_ended_is_dropped_after_an_hour():
    messages = []
    for step in range(100):
        messages += [line("a", 60 * step, x=1)] + [line("a", 60 * step, gone=1)] * (step < 10)
    ((records, features),) = Run(messages).features
    assert features == {"m.x"}
    assert 68 <= records <= 71


def test_metrics_over_the_limit_are_counted_and_take_the_place_of_ended_ones(monkeypatch):
    monkeypatch.setattr(limits, "MAX_METRICS", 4)
    old, new = dict.fromkeys("abcd", 1), dict.fromkeys("efgh", 1)
    run = Run([line("a", 10 * step, **(old if step < 10 else new)) for step in range(100)])
    assert run.records[-1].values.keys() == {f"m.{name}" for name in new}
    assert run.troubles == {"over_limit": 400 - sum(len(r.values) for r in run.records)}
    assert len(run.records) > 55


def test_memory_is_bounded_when_every_reading_has_a_new_source(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SERIES", 50)
    run = Run([line(f"request-{number}", number / 100, x=number) for number in range(1000)])
    assert sorted(record.values["m.x"] for record in run.records) == list(range(1000))
    assert run.joiner.series_count <= 50


def test_records_close_early_when_too_many_readings_are_held(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_READINGS", 60)
    assert numbers(Run(rounds(range(50)), grace=np.inf, flush=False).records) == list(range(40))


_READING = st.tuples(
    st.sampled_from("abc"),
    st.sampled_from([0, 0, 0, 0.01, 1, 10, 10, 10, 60, -15, 400, -400, 5000, 1e6]),
    st.sampled_from("uvwxyz"),
    st.integers(0, 3) | st.just("text"),
)


@settings(max_examples=20)
@given(st.lists(_READING, min_size=30, max_size=120), st.integers(4, 20), st.booleans())
def test_records_do_not_depend_on_batches_or_restarts(readings, batch, is_tight):
    times = np.cumsum([step for _, step, _, _ in readings])
    messages = [line(h, t, **{f: v}) for (h, _, f, v), t in zip(readings, times, strict=True)]
    with pytest.MonkeyPatch.context() as patch:
        if is_tight:
            for name, limit in {"MAX_METRICS": 5, "MAX_SERIES": 9, "MAX_HELD_READINGS": 30}.items():
                patch.setattr(limits, name, limit)
        whole, parts = Run(messages), Run(messages, batch=batch, restart=True)
    assert (parts.records, parts.troubles) == (whole.records, whole.troubles)
    assert parts.features == whole.features


def test_a_long_feed_is_the_same_in_one_batch_and_in_many():
    fields = {f"f{number}": number for number in range(200)}
    messages = [line(host, 10 * step, **fields) for step in range(200) for host in "ab"]
    whole = Run(messages).records
    assert len(whole) == 400
    assert Run(messages, batch=37).records == whole


def test_stored_readings_of_version_1_open_whole():
    run = Run([line("a", 0, x=0)], flush=False)
    run.joiner = Joiner.from_bytes((FIXTURES / "v1.readings").read_bytes())
    run.take(run.joiner.flush())
    assert run.records == [
        (0, "a", {"m.x": 1}, {"m.state": "fine"}, (0, 0)),
        (10, "a", {"m.x": 2}, {}, (1, 1)),
    ]
    assert run.joiner.interval == 10


@pytest.mark.parametrize(
    "column", ["slots.source", "cells.next", "windows.newer", "feed.free_cell"]
)
def test_stored_readings_that_point_astray_are_refused(column):
    from streamnet import container

    data = Run(rounds(range(9)), flush=False).joiner.to_bytes()
    _, meta, arrays = container.unpack(data, "readings", 1)
    arrays[column] = np.full_like(arrays[column], 1)
    with pytest.raises(ModelFileError, match="damaged"):
        Joiner.from_bytes(container.pack("readings", 1, meta, arrays))
