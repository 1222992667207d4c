"""Which fields become features."""

import json
from pathlib import Path

import pytest

from streamnet.errors import ModelFileError, SettingsError
from streamnet.online.options import ModelOptions
from streamnet.records import limits
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.intake import Intake
from streamnet.records.options import FieldOptions, RecordOptions
from streamnet.records.scorer import Scorer
from tests.records.helpers import WARMUP, answers, features_of, new_scorer, readings, score, send

SENSORS = {"temp", "flow", "rpm"}


def beside(name, value_at, start=0):
    return [r | {name: value_at(at)} if at >= start else r for at, r in enumerate(readings())]


def scattered(at):
    return at * 37 % 11


@pytest.mark.parametrize(
    ("name", "value_at"),
    [
        ("id", scattered),
        ("deviceId", lambda at: 7),
        ("sensor_id", lambda at: "12"),
        ("Unnamed: 0", scattered),
        ("timestamp", lambda at: 0.1 * at),
        ("created_at", lambda at: 1_700_000_000),
        ("when", lambda at: 1_700_000_000_000 + 1000 * at + scattered(at)),
        ("w", lambda at: 1_700_000_000_000 + 1000 * at + scattered(at)),
        ("Time", lambda at: at // 2),
        ("year", lambda at: 2024),
        ("k", lambda at: 500 + at),
        ("t", lambda at: 0.1 * at),
        ("offset", lambda at: 20 * at + scattered(at)),
        ("code", lambda at: f"A{at}" if at % 3 else str(scattered(at))),
    ],
)
@pytest.mark.parametrize("start", [0, 30])
def test_identifiers_row_numbers_and_timestamps_are_passed_through(name, value_at, start):
    records = beside(name, value_at, start)
    results = score(records, time="none")
    assert results[-1]["fields"] == {name: records[-1][name]}
    assert [each["score"] for each in results] == [each["score"] for each in score(readings())]


@pytest.mark.parametrize(
    ("name", "value_at"),
    [
        ("humidity", scattered),
        ("width", scattered),
        ("valid", lambda at: at % 2),
        ("uv_index", scattered),
        ("response_time", scattered),
        ("cpu_time_ns", lambda at: 2_000_000_000 + scattered(at)),
        ("T", lambda at: 20 + scattered(at) / 10),
        ("ID", lambda at: 12.5),
        ("energy", lambda at: 20 * at + scattered(at)),
        ("level", lambda at: 0.5 * at),
        ("bytes_free", lambda at: 1_700_000_000 + scattered(at)),
        ("bytes_sent", lambda at: 1_700_000_000 + 1000 * at),
        ("counter", lambda at: 1_700_000_000 + 1000 * at),
        ("counter", lambda at: 20 * at + scattered(at)),
        ("requests_total", lambda at: at),
        ("io_time", lambda at: 1_200_000_000 + 20 * at + scattered(at)),
        ("meter", lambda at: 1_200_000_000 + 1000 * at),
        ("meter", lambda at: 1_700_000_000 + 20 * at + scattered(at)),
        ("f3", lambda at: 1),
        ("f4", lambda at: None if at < 10 else scattered(at)),
        ("f5", lambda at: "ERR" if at in (0, 4) else scattered(at)),
    ],
)
def test_measurements_stay_features_whatever_they_resemble(name, value_at):
    assert features_of(beside(name, value_at)) == SENSORS | {name}


@pytest.mark.parametrize("start", [0, 30])
def test_beside_the_time_only_a_number_that_shows_it_too_is_a_timestamp(start):
    records = beside("w", lambda at: 1.7e12 + 60_000 * at + 999 * scattered(at), start)
    records = [r | {"ts": 1.7e9 + 60 * at, "v": 1.8e9 + 60 * at} for at, r in enumerate(records)]
    assert features_of(records) == SENSORS | {"v"}


@pytest.mark.parametrize("kind", ["counter", "gauge", "angle", "zero_if_absent"])
def test_a_field_that_is_given_a_kind_is_a_feature(kind):
    records = [r | {"k": at, "seq": at, "id": 7} for at, r in enumerate(readings())]
    assert features_of(records, model={kind: ("SEQ",)}) == SENSORS | {"seq"}
    assert features_of(records, model={kind: ("*",)}) == SENSORS | {"k"}
    assert features_of(records, model={kind: ("k",)}, features=("rpm",)) == {"rpm", "k"}


def test_a_field_that_a_saved_model_passes_through_joins_once_it_is_given_a_kind():
    scorer, records = new_scorer(), beside("k", lambda at: at)
    assert "k" not in send(scorer, records[:30]).features
    restored = Scorer.from_bytes(scorer.to_bytes(), Intake(), ModelOptions(counter=("k",)))
    assert "k" in send(restored, records[30:]).features


def test_a_late_field_joins_after_eight_numbers_and_is_a_gap_once_it_leaves():
    results = score([*beside("late", scattered, start=30), *readings(1)])
    assert ["late" in result["fields"] for result in results[29:39]] == [0] + [1] * 7 + [0] * 2
    assert list(results[-1]["filled"]) == ["late"]


def test_a_frozen_model_takes_no_new_field():
    results = score(beside("late", scattered, start=30), model={"freeze_after": 20})
    assert list(results[-1]["fields"]) == ["late"]


@pytest.mark.parametrize("at", [0, 40])
def test_one_odd_record_does_not_change_the_choice(at):
    records = readings()
    records[at] |= {f"odd{n}": n for n in range(200)}
    assert features_of(records) == SENSORS
    assert score(records)[-1] == score(readings())[-1]


def test_a_first_record_that_takes_every_place_does_not_keep_the_real_fields_out():
    records = [[0.5] * limits.MAX_FEATURES, *readings()]
    assert features_of(records) == SENSORS
    assert score(records)[-1]["status"] == "ok"


def test_fields_beyond_the_limit_are_passed_through():
    choice = FieldChoice(["a"], {}, FieldOptions(), limit=2)
    joined = [choice.observe({"b": scattered(at), "c": scattered(at)}) for at in range(8)]
    assert joined == [[]] * 7 + [["b"]]
    assert choice.notes["passed"] == {"c": "over the limit on features"}


def test_a_feed_that_invents_names_does_not_grow_the_state():
    choice = FieldChoice(["a"], {}, FieldOptions())
    for at in range(5 * limits.MAX_FEATURES):
        choice.observe({f"number{at}": 0.5, f"text{at}": "x"})
    assert len(choice.known_names()) < 2_100


def test_a_feature_is_recognised_in_another_case_but_t_and_capital_t_stay_apart():
    records = readings()
    shouted = records[:30] + [{f"{k.upper()} ": v for k, v in r.items()} for r in records[30:]]
    assert score(shouted) == score(records)
    both = [{"t": r["temp"], "T": r["flow"]} for r in records]
    assert features_of(both, ignore=("t",)) == {"T"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"features": ("TEMP", "f?ow")}, {"temp", "flow"}),
        ({"features": ("id", "flow [l/s]")}, {"id", "flow [l/s]"}),
        ({"features": ("m",)}, {"m.a", "m.b"}),
        ({"features": ("*",), "ignore": ("m.*", "flow*")}, {"temp", "rpm", "id"}),
        ({"ignore": ("m", "flow *")}, {"temp", "rpm"}),
        ({"features": ("temp",), "model": {"predict": ("id",)}}, {"temp", "id"}),
    ],
)
def test_patterns_select_fields(options, expected):
    extra = {"m": {"a": 1, "b": 2}, "flow [l/s]": 3}
    assert features_of([r | extra for r in beside("id", lambda at: at)], **options) == expected


@pytest.mark.parametrize(
    "options",
    [{flag: ("tmep",)} for flag in ("features", "ignore", "time", "by")]
    + [{"model": {flag: ("tmep",)}} for flag in ("predict", "counter", "gauge", "angle")],
)
def test_a_name_that_matches_nothing_is_an_error_that_suggests_the_nearest(options, caplog):
    with pytest.raises(SettingsError, match="'tmep' matches no field; did you mean 'temp'"):
        score(readings(), **options)
    score(readings(), strict=False, **options)
    assert "did you mean 'temp'" in caplog.text


def test_a_field_whose_absence_means_zero_may_be_absent_for_long(caplog):
    records = beside("errors", lambda at: 1, start=50)
    assert "errors" in features_of(records, model={"zero_if_absent": ("errors",)})
    assert "--zero-if-absent 'errors' matches no field" in caplog.text


def test_a_named_field_may_be_missing_from_the_first_records():
    records = beside("late", scattered, start=WARMUP - 1)
    assert features_of(records, features=("temp", "late")) == {"temp", "late"}


def test_a_saved_model_keeps_its_field_options_and_refuses_those_that_contradict_it():
    scorer = new_scorer(ignore=("rpm",), missing_value=("-1",))
    send(scorer, readings())
    restored = Scorer.from_bytes(scorer.to_bytes(), Intake())
    (result,) = answers(send(restored, [{"temp": 20, "flow": -1, "rpm": 3}]))
    assert (list(result["filled"]), result["fields"]) == (["flow"], {"rpm": 3})
    with pytest.raises(ModelFileError, match="uses temp"):
        Scorer.from_bytes(scorer.to_bytes(), Intake(RecordOptions(ignore=("temp",))))


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_choice_goes_on_and_a_newer_one_is_refused(version):
    notes = json.loads(Path(__file__).with_name(f"choice-v{version}.json").read_text())
    choice = FieldChoice(["temp"], notes, FieldOptions())
    assert choice.observe({"temp": 1, "id": 2, "rpm": 3, "late": 4}) == ["late"]
    notes["fields"]["version"] += 1
    with pytest.raises(ModelFileError, match="newer"):
        FieldChoice(["temp"], notes, FieldOptions())


@pytest.mark.parametrize(
    ("code", "warns"), [(-200, True), (9999, True), (3, False), (0, False), (-40, False)]
)
def test_a_repeated_far_round_number_is_pointed_out_as_a_missing_value_code(code, warns, caplog):
    records = [r | {"temp": code} if at % 9 == 4 else r for at, r in enumerate(readings(600))]
    score(records)
    assert caplog.text.count(f"in temp; if it is, add --missing-value {code}") == warns
