"""Results against a plain encoder, and against their published schema."""

import json
import math
from collections import namedtuple
from importlib import resources

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.clock import rfc3339
from streamnet.online.answers import STATUS_NAMES, Answers, Extras, blank_answers
from streamnet.records.batch import Batch
from streamnet.records.results.json_output import Origin, encode_results, result_shape
from streamnet.records.results.schema import result_schema
from streamnet.records.rows import Block
from tests.records.helpers import encoded, new_scorer, readings, score, send

FEATURES = ("a", 'q"\\\n\0', "é\u2028", "d", "e", "f", "g")
Answer = namedtuple("Answer", Answers._fields + Extras._fields)


def random_batch(seed, count=6):
    random = np.random.default_rng(seed)
    rows = np.zeros((count, len(FEATURES)))
    alerts = random.integers(-(2**63), 2**63, count) * random.integers(0, 2, count)
    extras = Extras.blank(rows, forecast=True)._replace(alert=alerts)
    answers = Answers.of(blank_answers(rows, 2, 3), extras)
    added = extras.rate, extras.expected_rate, extras.forecast
    for table in (rows, answers.position, answers.errors, *answers[7:13], *added):
        table[:] = random.normal(size=table.shape) * 10.0 ** random.integers(-8, 14, table.shape)
    rows[random.random(rows.shape) < 0.3] = np.nan
    answers.rate[:, 2:], answers.forecast[:, 0] = np.nan, np.nan
    answers.status[:] = random.choice([0, 0, 0, 1, 2], count)
    answers.score[:] = random.exponential(3, count)
    answers.anomaly[:] = (answers.status == 0) & (random.random(count) < 0.5)
    answers.node[:], answers.instability[:] = random.integers(0, 2500, (2, count))
    shares = random.choice([0.001, 0.1, 0.2, 0.3], rows.shape)
    answers.blame[:] = np.where(np.isnan(rows), np.nan, shares)
    return rows, answers


def rounded(value):
    return pytest.approx(value, abs=5.1e-7, rel=1e-15)


def plain_result(row, answer):
    def estimate(j):
        return {"value": answer.estimate[j], "low": answer.low[j], "high": answer.high[j]}

    known = [j for j in range(len(row)) if not math.isnan(row[j])]
    ranked = sorted(known, key=lambda j: -answer.blame[j])[:5] if answer.anomaly else []
    ok = answer.status == 0
    return {
        "status": STATUS_NAMES[answer.status],
        "score": rounded(answer.score) if ok else None,
        "anomaly": answer.anomaly,
        "causes": [
            {
                "feature": FEATURES[j],
                "share": rounded(answer.blame[j]),
                "value": row[j],
                "expected": answer.expected[j],
            }
            | ({"rate": answer.rate[j], "expected_rate": answer.expected_rate[j]} if j < 2 else {})
            for j in ranked
            if j == ranked[0] or answer.blame[j] >= 0.01
        ],
        "node": answer.node if ok else None,
        "position": rounded(answer.position.tolist()) if ok else None,
        "instability": answer.instability if ok else None,
        "errors": rounded(answer.errors.tolist()) if ok else [],
        "filled": {name: estimate(j) for j, name in enumerate(FEATURES) if j not in known},
        "alert": f"{int(answer.alert) % 2**64:016x}" if answer.alert else None,
        "forecast": {
            name: dict(zip(("value", "low", "high"), each, strict=True))
            for name, each in zip(FEATURES[1:], answer.forecast[1:], strict=True)
        },
        "predicted": {"d": estimate(3)},
        "reconstruction": dict(zip(FEATURES, answer.reconstruction, strict=True)),
        "residual": {FEATURES[j]: row[j] - answer.reconstruction[j] for j in known},
    }


TIMES = st.floats() | st.floats(-7e10, 3e11) | st.integers(0, 4 * 10**12).map(lambda ms: ms / 1000)


@given(
    st.integers(0, 2**32),
    st.integers(0, 2**62),
    st.lists(TIMES, min_size=6, max_size=6),
    st.lists(st.none() | st.text(), min_size=6, max_size=6),
)
def test_the_compiled_encoder_agrees_with_a_plain_one(seed, offset, times, keys):
    rows, answers = random_batch(seed)
    shape = result_shape(FEATURES, ("d",), True, True)
    offsets = offset + np.arange(len(rows))
    block = Block(FEATURES, rows, np.array(times), keys, b'{"x":[1]}\n' * len(rows))
    results = encode_results(Origin('t"', 3), offsets, block, answers, shape)
    assert len(results) == len(rows)
    for at, result in enumerate(results):
        expected = plain_result(
            rows[at], Answer(*(each[at] for each in (*answers, *answers.extras)))
        )
        source = {"topic": 't"', "partition": 3, "offset": offset + at}
        expected |= {"time": rfc3339(times[at]), "key": keys[at]}
        assert json.loads(result) == expected | {"source": source, "fields": {"x": [1]}}
        assert len(result.decode().splitlines()) == 1


def test_a_filled_value_keeps_its_precision_beside_a_large_origin():
    records = [r | {"flow": r["flow"] + 1e12} for r in readings()]
    records[-1]["flow"], truth = None, records[-1]["flow"]
    fill = score(records)[-1]["filled"]["flow"]
    assert fill["low"] < fill["value"] < fill["high"]
    assert fill["value"] == pytest.approx(truth, abs=1, rel=0)


def published_schema():
    return json.loads(
        resources.files("streamnet.records").joinpath("result.schema.json").read_text()
    )


def test_the_published_schema_is_that_of_the_models():
    assert published_schema() == result_schema()


@pytest.mark.parametrize("options", [{}, {"detail": True, "model": {"predict": ("rpm",)}}])
def test_real_results_of_every_kind_fit_the_published_schema(options):
    records = [
        *readings(300),
        {"temp": 90, "flow": 5, "rpm": 900},
        {"site": "a"},
        {"temp": 20},
        b"?",
    ]
    from_topic = send(new_scorer(**options), records).results[:-1]
    from_file = new_scorer(**options).process_batch(Batch(encoded(records), 1)).results
    results = [json.loads(each) for each in from_topic[-20:] + from_file[:20] + from_file[-4:]]
    assert {result["status"] for result in results} == {"ok", "warming", "empty", "rejected"}
    assert results[-4]["causes"][0]["feature"] == "temp"
    assert set(results[-3]["filled"]) == {"temp", "flow", "rpm"}
    assert {"predicted" in results[-2], "residual" in results[-2]} == {bool(options)}
    validator = jsonschema.Draft202012Validator(published_schema())
    for result in results:
        validator.validate(result)
    assert not validator.is_valid(results[0] | {"score": "high"})
