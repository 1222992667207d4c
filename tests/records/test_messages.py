"""Records as they come on a topic."""

import itertools
import json
import logging
import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamnet.records import limits
from streamnet.records.errors import REJECTION_KINDS
from streamnet.records.formats.json_records import split_body
from streamnet.records.results.schema import Result
from streamnet.records.scorer import Scorer
from tests.records.helpers import WARMUP, answers, encoded, new_scorer, readings, score, send

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["temp", "flow", "id", "a.b", "a"]) | st.text(), inner)
    ),
    max_leaves=8,
)


def with_flow(value, rows=(0, 5, 30, 31)):
    return [r | {"flow": value} if at in rows else r for at, r in enumerate(readings())]


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.mark.parametrize(
    "vary",
    [
        lambda r: {"schema": {"type": "struct"}, "payload": r},
        lambda r: {"schema": None, "payload": json.dumps(r)},
        lambda r: {name: f" {value}" for name, value in r.items()},
        lambda r: {name: str(value) for name, value in r.items()},
        lambda r: dict(reversed(r.items())),
        lambda r: json.dumps(r, indent=2).encode(),
        lambda r: json.dumps(r).encode("utf-8-sig"),
        lambda r: json.dumps(r).encode("utf-16"),
    ],
)
def test_an_ordinary_variation_gives_the_results_of_the_clean_form(vary):
    assert score([vary(record) for record in readings()]) == score(readings())


def test_nested_objects_and_arrays_are_read_as_dotted_names():
    nested = [{"m": {"temp": r["temp"], "v": [r["flow"], r["rpm"]]}} for r in with_flow(None)]
    dotted = [{"m.temp": r["temp"], "m.v.0": r["flow"], "m.v.1": r["rpm"]} for r in with_flow(None)]
    assert score(nested) == score(dotted)
    assert list(score(nested)[30]["filled"]) == ["m.v.0"]


def test_an_array_is_a_record_with_numbered_fields():
    arrays = [list(record.values()) for record in readings()]
    assert score(arrays) == score([dict(zip("012", each, strict=True)) for each in arrays])


def test_booleans_are_ones_and_zeros():
    records = [r | {"on": r["temp"] > 20} for r in readings()]
    assert score(records) == score([r | {"on": int(r["on"])} for r in records])


@pytest.mark.parametrize("gap", [None, "", math.nan, math.inf, -200, -200.0, "-200"])
def test_every_spelling_of_a_gap_is_like_an_absent_field(gap):
    absent = [{k: v for k, v in r.items() if v is not None} for r in with_flow(None)]
    results = score(with_flow(gap), missing_value=("-200",))
    for result in results[:1]:
        result["fields"] = {}  # Text is passed through until the field is known to be numeric.
    assert results == score(absent)
    assert list(results[30]["filled"]) == ["flow"]


def test_gaps_are_counted_by_cause(caplog):
    scorer = new_scorer(missing_value=("off",))
    send(scorer, readings())
    values = [None, "NA", "NaN", "Off", math.inf, "-inf", 10**400, "broken", [], 1.0]
    scored = send(scorer, [readings()[0] | {"flow": value} for value in values])
    assert scored.gaps == {"absent": 4, "infinite": 3, "text": 2}
    assert [list(result["filled"]) for result in answers(scored)] == [["flow"]] * 9 + [[]]
    assert caplog.text.count("'broken' counts as a gap") == 1


@pytest.mark.parametrize("rows", [(3,), (40,)])
def test_a_huge_value_does_not_overflow_the_model(rows):
    results = score(with_flow(1e308, rows))[WARMUP:]
    assert all(math.isfinite(result["score"]) for result in results)


@pytest.mark.parametrize(
    ("message", "kind", "words"),
    [
        (None, "tombstone", "no value"),
        (b"", "malformed", "not valid JSON"),
        (b'{"temp": 1', "malformed", "character 11"),
        (b'{"a": "\xff"}', "malformed", "not UTF-8"),
        (b'{"a": "\\ud800"}', "malformed", "not UTF-8"),
        (b"\0\0\0\0\x07abc", "malformed", "--registry-url"),
        (b'{"a.b": 1, "a": {"b": 2}}', "malformed", "'a.b'"),
        (b"42", "not_a_record", "object"),
        (b'["temp"]', "not_a_record", "object"),
        (b"[" * 100_000, "limit", "nested"),
        (b'{"a":' * 33 + b"1" + b"}" * 33, "limit", "nested"),
        (b'{"a":' + b"[" * 40 + b'"x"' + b"]" * 40 + b"}", "limit", "nested"),
        (b'{"temp": 1}' + b" " * limits.MAX_RECORD_BYTES, "limit", "larger"),
        ({"n" * (limits.MAX_NAME_LENGTH + 1): 1}, "limit", "name"),
        ([0] * (limits.MAX_FIELDS + 1), "limit", "fields"),
        ([0.5] * (limits.MAX_FEATURES + 1), "limit", "--features"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_message_is_rejected_with_its_cause_and_changes_nothing(message, kind, words):
    records = readings()
    scored = send(new_scorer(), [message, *records[:40], message, *records[40:]])
    assert [(each.index, each.kind) for each in scored.rejections] == [(0, kind), (41, kind)]
    assert words in scored.rejections[1].reason
    assert [result for result in answers(scored) if result] == score(records)


@given(st.lists(st.tuples(st.integers(0, 30), st.binary(max_size=30) | JSON), max_size=6))
@example([(20, {"temp": 1e308, "flow": -1e308}), (0, {"": []})])
def test_any_message_gives_one_result_or_one_rejection_and_rejected_ones_leave_no_trace(strays):
    messages = encoded(readings(30))
    for at, stray in strays:
        messages[at:at] = encoded([stray])
    scored = send(new_scorer(), messages)
    rejected = [at for at, result in enumerate(scored.results) if result is None]
    assert [each.index for each in scored.rejections] == rejected
    assert all(each.kind in REJECTION_KINDS and each.reason for each in scored.rejections)
    for result in filter(None, scored.results):
        assert len(result.decode().splitlines()) == 1
        Result.model_validate(json.loads(result, parse_constant=refuse_constant))
    kept = [messages[at] for at in scored.accepted]
    assert [result for result in answers(scored) if result] == score(kept)


def changing_feed():
    records = [r | {"q": at, "site": "north"} for at, r in enumerate(with_flow(None))]
    records[2] |= {"stray": 1}
    records[7:7] = [b"junk", {"site": "idle"}]
    return records[:30] + [r | {"late": r["temp"] * 2} for r in records[30:]]


@given(st.sets(st.integers(1, 61), max_size=8))
@example(set(range(1, 62)))
def test_results_do_not_depend_on_batches_or_on_restores_between_them(cuts):
    records, scorer, results = changing_feed(), new_scorer(), []
    bounds = [0, *sorted(cuts), len(records)]
    for start, end in itertools.pairwise(bounds):
        results += answers(send(scorer, records[start:end]))
        scorer = Scorer.from_bytes(scorer.to_bytes(), scorer.intake)
    assert results == score(records)


def test_replaying_learns_just_as_processing_does():
    records, scorer = changing_feed(), new_scorer()
    scorer.replay_messages(encoded(records[:45]))
    assert answers(send(scorer, records[45:])) == score(records)[45:]


def test_a_batch_in_which_the_features_change_has_one_aligned_table():
    records = changing_feed()
    scored = send(new_scorer(), records)
    assert scored.features == ("rpm", "temp", "flow", "late")
    assert scored.rows.shape == scored.answers.estimate.shape == (len(records) - 1, 4)
    assert scored.rows[:7, 1].tolist() == [record["temp"] for record in records[:7]]
    assert scored.rows[-1].tolist() == [records[-1][name] for name in scored.features]


def test_a_preview_fills_gaps_and_changes_nothing():
    scorer = new_scorer()
    send(scorer, readings())
    before = scorer.to_bytes()
    first, second = answers(scorer.preview([b'{"temp": 20, "rpm": 900, "new": 1}', b"?"]))
    assert first["filled"]["flow"]["value"] == pytest.approx(5, abs=1)
    assert (first["fields"], second["status"]) == ({"new": 1}, "rejected")
    assert scorer.to_bytes() == before


@pytest.mark.parametrize(
    "body", [b'[{"a": "]"}, {"a": 2}]', b'{"a": "]"}\n\n{"a": 2}', b'{\n"a": "]"\n}\n{\n"a": 2\n}']
)
def test_a_request_may_be_an_array_or_a_run_of_objects(body):
    assert [json.loads(each) for each in split_body(body)] == [{"a": "]"}, {"a": 2}]


def test_many_models_log_their_common_choice_once(caplog):
    caplog.set_level(logging.INFO)
    first = new_scorer()
    second = Scorer(new_scorer().model, first.intake)
    for scorer in (first, second):
        send(scorer, [r | {"id": 7, "site": "north"} for r in readings()])
    (line,) = [text for text in caplog.messages if "features" in text]
    assert "flow, rpm, temp" in line
    assert "id (identifier)" in line
    assert "site (text)" in line
