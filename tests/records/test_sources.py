"""Naming each record's source."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.errors import ModelFileError
from streamnet.records.fields import sources
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Envelopes, Scorer
from tests.records.helpers import answers, encoded, new_scorer, readings, score, send


@pytest.mark.parametrize(
    ("by", "labels", "key"),
    [
        (("host",), {"host": "web-3"}, "web-3"),
        (("HOST",), {"Host": 7}, "7"),
        (("host",), {"host": 7.0}, "7"),
        (("tags.host", "disk"), {"tags": {"host": "a,b"}, "disk": 2}, r"tags.host=a\,b,disk=2"),
        (("host", "disk"), {"host": "", "disk": "100%"}, "disk=100%"),
    ],
)
def test_the_fields_of_by_make_the_key_and_are_not_features(by, labels, key):
    scored = send(new_scorer(by=by), [r | labels for r in readings(90)])
    assert {result["key"] for result in answers(scored)} == set(scored.keys) == {key}
    assert set(scored.features) == {"temp", "flow", "rpm"}
    assert len(answers(scored)[-1]["fields"]) == len(by)


def test_a_record_that_lacks_the_field_has_no_key_and_is_counted(caplog):
    labels = [{"host": "a"}, {}, {"host": None}, {"HOST": "b"}] * 20
    scored = send(new_scorer(by="host"), [r | x for r, x in zip(readings(80), labels, strict=True)])
    assert (scored.keys, scored.unnamed) == (["a", None, None, "b"] * 20, 40)
    assert "40 records with no value for --by host" in caplog.text


def test_the_kafka_key_names_the_source_and_a_request_gives_it_as_a_field():
    scorer, keys = new_scorer(by="kafka:key"), [b"a", b"\xff", None] * 30
    messages = encoded(readings(90))
    messages[60] = b"junk"
    scored = scorer.process_messages(messages, "in", 0, range(90), Envelopes(keys, [0] * 90))
    assert scored.keys == ["a", r"\xff", None] * 20 + (["a", r"\xff", None] * 10)[1:]
    assert answers(scorer.preview([b'{"temp": 20, "kafka:key": "a"}']))[0]["key"] == "a"


def test_a_saved_model_remembers_by_and_refuses_one_of_its_features():
    scorer = new_scorer(by="host")
    send(scorer, [r | {"host": "a"} for r in readings()])
    assert send(Scorer.from_bytes(scorer.to_bytes(), Intake()), [{"host": "b"}]).keys == ["b"]
    with pytest.raises(ModelFileError, match="uses rpm"):
        Scorer.from_bytes(scorer.to_bytes(), Intake(RecordOptions(by="rpm")))


LABELS = st.text("ab\\,=%\n", max_size=4)


@given(st.lists(st.tuples(LABELS, LABELS), min_size=1, max_size=4))
def test_a_key_gives_its_labels_back_whatever_else_is_in_the_batch(pairs):
    by = ["a=%", "b"]
    keys = sources.keys_of(by, [sources.texts(column) for column in zip(*pairs, strict=True)])
    for key, pair in zip(keys, pairs, strict=True):
        assert sources.labels_of(by, key) == {n: v for n, v in zip(by, pair, strict=True) if v}
        assert [key] == sources.keys_of(by, [sources.texts([each]) for each in pair])


def test_long_values_stay_apart_in_short_keys():
    first, second = sources.texts(["x" * 9000 + "a", "x" * 9000 + "b"])
    assert first != second
    assert len(first) == sources.MAX_LABEL_LENGTH


def test_a_fleet_whose_first_records_are_all_of_one_moment_keeps_every_feature():
    random = np.random.default_rng(0)
    records = [
        {"ts": 1.7e9 + 60 * step, "host": host, "cpu": 3 * host + random.normal()}
        | {"sent": 1.7e9 + 1000 * host + 50 * step}
        | ({"gpu": random.normal()} if host in (3, 35) else {})
        | ({"fan": random.normal()} if host == 39 else {})
        for step in range(10)
        for host in range(40)
    ]
    scored = send(new_scorer({"gauge": ("fan",)}, by="host"), records)
    assert set(scored.features) == {"cpu", "sent", "gpu", "fan"}


def fleet(name, spread, is_timed, hosts=5, count=1100):
    random = np.random.default_rng(0)
    return [
        {name: f"h{at % hosts}", "cpu": spread * (at % hosts) + random.normal(), "note": f"n{at}"}
        | {"level": "ab"[random.integers(2)], "ts": 1.7e9 + (at // hosts if is_timed else at)}
        for at in range(count)
    ]


@pytest.mark.parametrize(
    ("records", "suggested"),
    [
        (fleet("which", 0, is_timed=True), "which"),
        (fleet("host", 0, is_timed=True, hosts=5000), "host"),
        (fleet("device_id", 5, is_timed=False), "device_id"),
        (fleet("host", 5, is_timed=True, count=200), "host"),
        (fleet("host", 0, is_timed=False), None),
        (fleet("species", 5, is_timed=False), None),
        (sorted(fleet("host", 5, is_timed=True), key=lambda each: each["host"]), None),
    ],
)
def test_interleaved_sources_are_pointed_out(records, suggested, caplog):
    scorer = new_scorer()
    send(scorer, records)
    scorer.finish()
    hints = [text.split("add --by ")[1] for text in caplog.messages if "add --by" in text]
    assert hints == ([suggested] if suggested else [])


def test_the_kafka_key_is_suggested_too_and_nothing_is_once_by_is_given(caplog):
    records = fleet("host", 5, is_timed=True)
    score(records, by="host")
    assert "--by" not in caplog.text
    envelopes = Envelopes([each.pop("host").encode() for each in records], [0] * len(records))
    new_scorer().process_messages(encoded(records), "in", 0, range(len(records)), envelopes)
    assert "add --by kafka:key" in caplog.text
