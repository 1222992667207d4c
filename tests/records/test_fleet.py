"""A small fleet with a fault, a stopped total and a silent host, from records to messages."""

import itertools
import json
from importlib import resources

import jsonschema
import numpy as np
import pytest

from streamnet.records.scorer import Scorer
from tests.records.helpers import answers, encoded, new_scorer

HOSTS, STEPS = 4, 700
MODEL = {"warmup": 64, "forecast": "5m"}


def validator(name):
    text = resources.files("streamnet.records").joinpath(f"{name}.schema.json").read_text()
    return jsonschema.Draft202012Validator(json.loads(text))


@pytest.fixture(scope="module")
def records():
    random, totals, made = np.random.default_rng(0), [1.2e9] * HOSTS, []
    for step, host in itertools.product(range(STEPS), range(HOSTS)):
        totals[host] += 0 if host == 1 and 500 <= step < 520 else round(random.normal(6e4, 2e3))
        cpu = 20 + 10 * host + random.normal() + 40 * (host == 0 and 400 <= step < 420)
        record = {"ts": 1736121600 + 60 * step, "host": f"web-{host}", "cpu": cpu}
        if not (host == 2 and step >= 600):
            made.append(
                record
                | {"bytes_sent": totals[host]}
                | ({"gpu": random.normal()} if host == 3 else {})
            )
    made[1000] = "junk"
    return made


@pytest.fixture(scope="module")
def whole(records):
    scorer = new_scorer(MODEL, by="host")
    return scorer.process_messages(encoded(records), "in", 0, range(len(records)))


def opening(whole, key, kind):
    messages = map(json.loads, whole.alert_messages)
    (found,) = (m for m in messages if (m["key"], m["kind"], m["state"]) == (key, kind, "open"))
    return found


def test_an_alert_names_its_source_its_record_and_its_cause(whole):
    alert = opening(whole, "web-0", "anomaly")
    result = answers(whole)[alert["source"]["offset"]]
    assert (result["alert"], result["key"], result["time"]) == (
        alert["id"],
        "web-0",
        alert["start"],
    )
    assert alert["labels"] == {"host": "web-0"}
    assert alert["summary"].startswith("web-0: cpu is ")
    assert opening(whole, "web-2", "silent")["summary"] == "web-2 has stopped reporting"


def test_a_total_that_stops_is_told_by_its_rate(whole):
    alert = opening(whole, "web-1", "anomaly")
    cause = answers(whole)[alert["source"]["offset"]]["causes"][0]
    assert (cause["feature"], cause["rate"], cause["value"] > 1.2e9) == ("bytes_sent", 0, True)
    assert cause["expected_rate"] == pytest.approx(1000, rel=0.1)
    assert "bytes_sent is rising by 0 a second" in alert["summary"]


def test_forecasts_are_each_sources_own_and_a_feature_that_it_never_had_is_no_gap(whole):
    last = {result["key"]: result for result in answers(whole) if result}
    assert last["web-3"]["forecast"]["cpu"]["value"] == pytest.approx(50, abs=3)
    assert last["web-1"]["forecast"]["cpu"]["value"] == pytest.approx(30, abs=3)
    assert (last["web-1"]["filled"], whole.gaps["absent"]) == ({}, 0)


def test_results_and_alerts_fit_their_schemas(whole):
    flagged = [result for result in whole.results if result and b'"anomaly":true' in result]
    for name, messages in (("result", flagged[:50]), ("alert", whole.alert_messages)):
        assert messages
        for message in messages:
            validator(name).validate(json.loads(message))


def test_alerts_do_not_depend_on_batches_restores_or_previews(records, whole):
    scorer, results, messages = new_scorer(MODEL, by="host"), [], []
    for start, end in itertools.pairwise([0, 3, 70, 1601, 1640, 2010, len(records)]):
        scored = scorer.process_messages(encoded(records[start:end]), "in", 0, range(start, end))
        results, messages = results + scored.results, messages + scored.alert_messages
        assert answers(scorer.preview(encoded(records[:1])))[0]["key"] == "web-0"
        scorer = Scorer.from_bytes(scorer.to_bytes(), scorer.intake)
    assert (results, messages) == (whole.results, whole.alert_messages)


def test_the_alerts_of_a_model_for_one_kafka_key_name_that_key(records):
    own = encoded(each for each in records if each != "junk" and each["host"] == "web-0")
    scored = new_scorer(MODEL).process_messages(own, "in", 0, range(len(own)), model_key=b"k")
    message = json.loads(scored.alert_messages[0])
    assert (message["key"], message["labels"]) == ("k", {"kafka:key": "k"})


def test_a_file_gives_the_alerts_of_a_topic(records, whole, tmp_path, run):
    feed, alerts = tmp_path / "feed.jsonl", tmp_path / "alerts.jsonl"
    feed.write_bytes(b"\n".join(encoded(records)))
    flags = "--by host --warmup 64 --nodes 9 --forecast 5m --format csv --alerts"
    _, table, log = run(feed, *flags.split(), alerts)
    expected = [json.loads(message) for message in whole.alert_messages]
    expected = [each | {"source": {"row": each["source"]["offset"] + 1}} for each in expected]
    assert [json.loads(line) for line in alerts.read_text().splitlines()] == expected
    assert "time,key,alert,forecast_bytes_sent,forecast_cpu" in table.splitlines()[0]
    assert f"{sum(each['state'] == 'open' for each in expected)} alerts" in log
