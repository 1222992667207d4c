"""The API over real HTTP. Every answer is also checked against the OpenAPI description."""

import gzip
import json

import jsonschema
import numpy as np
import openapi_spec_validator
import pytest

from streamnet.errors import StreamnetError
from streamnet.online.model import Model
from streamnet.service.monitoring.access import Health, HeldElsewhereError
from tests.web.support import call, fleet, from_minute, pump


@pytest.fixture
def api(start):
    url = start()
    description = call(url, "/api/openapi.json").json

    def checked(path, body=None, **headers):
        reply = call(url, path, body, **headers)
        operation = description["paths"][path.partition("?")[0]]["get" if body is None else "post"]
        kind = reply.headers.get_content_type()
        content = operation["responses"][str(reply.status)]["content"][kind]
        if kind == "application/json":
            schema = content["schema"] | {"components": description["components"]}
            jsonschema.Draft202012Validator(schema).validate(reply.json)
        return reply

    checked.url, checked.description = url, description
    return checked


def refusal(reply):
    return reply.status, reply.json["error"]


def test_the_description_is_valid_openapi(api):
    openapi_spec_validator.validate(api.description)


def test_health_checks_and_metrics_follow_the_worker(api, worker):
    assert [api(path).status for path in ("/healthz", "/readyz", "/metrics")] == [200, 200, 200]
    worker.state = Health(True, False, "restoring")
    assert (api("/healthz").status, api("/readyz").status) == (200, 503)
    assert api("/readyz").json["reason"] == "restoring"
    worker.state = Health(False, False, "stopped")
    assert api("/healthz").status == 503


def test_models_are_listed_oddest_first_and_can_be_searched_and_paged(api, worker):
    for key in (b"a", b"pump-1", b"Pump"):
        worker.feed(pump(3), key)
    worker.feed(pump(300) + pump(3, pressure=900), b"pump-2", times=list(range(303)))

    def keys(query):
        return [model["key"] for model in api(f"/api/models?{query}").json["models"]]

    assert keys("") == ["pump-2", "Pump", "a", "pump-1"]
    assert keys("search=PUMP") == ["Pump", "pump-2", "pump-1"]
    assert keys("skip=1&limit=2") == ["Pump", "a"]
    assert api("/api/models?limit=1").json == {
        "topic": "pumps",
        "inputs": ["pumps"],
        "total": 4,
        "models": [
            {
                "partition": 0,
                "key": "pump-2",
                "query": "partition=0&key=pump-2",
                "last_anomaly": 302,
            }
        ],
    }


def test_every_key_can_be_named_by_its_query(api, worker):
    keys = [None, b"", b"a b+c&d=/%41#?", b"\xff\x00", b"\\xff\x00", "泵".encode(), b"<script>"]
    for count, key in enumerate(keys, start=1):
        worker.feed(pump(count), key)
    listed = api("/api/models").json["models"]
    seen = [api(f"/api/map?{model['query']}").json["seen"] for model in listed]
    assert sorted(seen) == [1, 2, 3, 4, 5, 6, 7]
    assert api("/api/map?key=%FF%00").json["seen"] == 4


def test_the_map_is_the_models_own_in_the_records_units(api, worker):
    worker.feed(pump(10))
    assert (api("/api/map").json["ready"], api("/api/map").json["levels"]) == (False, [])
    worker.feed(pump(500))
    answer, model = api("/api/map").json, worker.scorers[worker.models()[0]].model
    assert len(answer["levels"]) == model.options.levels
    first = answer["levels"][0]
    assert first["nodes"] == model.maps()[0].nodes.tolist()
    assert first["quality"]["error"] == model.quality().levels[0].error
    pressures = np.array(first["nodes"])[:, answer["features"].index("pressure")]
    assert np.average(pressures, weights=first["counts"]) == pytest.approx(250, abs=5)


def test_a_downloaded_file_scores_as_the_workers_model_does(api, worker):
    worker.feed(pump(400))
    loaded, record = Model.from_bytes(api("/api/model-file").body), pump(1, seed=1)[0]
    score = loaded.score(np.array([[record[name] for name in loaded.features]])).score[0]
    assert api("/api/score", record).json["results"][0]["score"] == pytest.approx(score, rel=1e-3)


def test_posted_records_are_scored_and_filled_but_not_learnt(api, worker):
    worker.feed(pump(1000))
    before, normal = api("/api/model-file").body, pump(1, seed=1)[0]
    records = [normal, normal | {"pressure": 900}, normal | {"flow": None, "new": 1}, "text"]
    fine, odd, gappy, bad = api("/api/score", records).json["results"]
    assert (fine["anomaly"], odd["anomaly"], bad["status"]) == (False, True, "rejected")
    assert odd["causes"][0]["feature"] == "pressure"
    assert gappy["filled"]["flow"]["value"] == pytest.approx(normal["flow"], abs=3)
    assert api("/api/model-file").body == before


def test_an_array_and_json_lines_get_the_same_results(api, worker):
    worker.feed(pump(300))
    records = pump(3, seed=1)
    lines = "\r\n".join(map(json.dumps, records)).encode()
    assert api("/api/score", lines).json == api("/api/score", records).json


@pytest.mark.parametrize(
    ("path", "body", "status", "cause", "words"),
    [
        ("/api/map", None, 400, "bad_request", "2 models fit"),
        ("/api/map?key=c", None, 404, "unknown_model", "'c'"),
        ("/api/map?partition=7", None, 404, "unknown_model", "no record"),
        ("/api/map?partition=-1", None, 400, "bad_request", "whole number"),
        ("/api/map?kye%FF=a", None, 400, "bad_request", "takes partition, key"),
        ("/api/score?key=a", b"", 400, "bad_request", "no records"),
        ("/api/score?key=a", [{}] * 1001, 400, "bad_request", "at most 1,000"),
    ],
)
def test_a_wrong_request_gets_json_that_names_the_cause(
    api, worker, path, body, status, cause, words
):
    worker.add(b"a")
    worker.add(b"b")
    reply = api(path, body)
    assert refusal(reply) == (status, cause)
    assert words in reply.json["message"]


def test_a_body_over_the_limit_is_refused_however_it_is_sent(api, worker):
    worker.add()
    large = b" " * (2**20 + 1)
    assert refusal(api("/api/score", large)) == (413, "too_large")
    assert refusal(api("/api/score", iter([large]))) == (413, "too_large")
    zipped = api("/api/score", gzip.compress(large), **{"Content-Encoding": "gzip"})
    assert refusal(zipped) == (413, "too_large")


def test_an_unknown_route_or_method_gets_json(api):
    assert refusal(call(api.url, "/static/../server.py")) == (404, "not_found")
    reply = call(api.url, "/api/score")
    assert (*refusal(reply), reply.headers["Allow"]) == (405, "wrong_method", "POST")


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [(HeldElsewhereError, 409, "held_elsewhere"), (StreamnetError, 503, "unavailable")],
)
def test_the_workers_refusals_keep_their_words(api, worker, error, status, cause):
    def refuse(*_):
        raise error("its reason")

    worker.with_scorer = refuse
    reply = api("/api/model-file?partition=0")
    assert (reply.status, reply.json) == (status, {"error": cause, "message": "its reason"})


def test_a_fault_is_logged_and_not_shown(api, worker, caplog):
    worker.models = lambda: {}["inner detail"]
    reply = call(api.url, "/api/models")
    assert refusal(reply) == (500, "internal")
    assert b"inner detail" not in reply.body
    assert "inner detail" in caplog.text


def test_alerts_and_sources_are_listed_worst_first_and_can_be_searched_and_paged(api, worker):
    def spike(minute, record):
        return record | {"cpu": 500} if minute == 100 else record

    faults = {"web-10": from_minute(280), "web-9": from_minute(290, disk=99.5), "web-2": spike}
    worker.add(by=("host",))
    worker.feed(fleet([f"web-{number}" for number in range(1, 13)], 300, 1_700_000_000, **faults))

    def keys(route, query=""):
        return [each["key"] for each in api(f"/api/{route}?{query}").json[route]]

    assert keys("alerts") == ["web-9", "web-10"]
    assert keys("alerts", "state=closed") == keys("alerts", "state=all&skip=2") == ["web-2"]
    (alert,) = api("/api/alerts?search=DISK").json["alerts"]
    assert alert == worker.messages[alert["id"]]
    assert refusal(api("/api/alerts?state=firing")) == (400, "bad_request")
    assert keys("sources", "limit=4") == ["web-9", "web-10", "web-1", "web-2"]
    assert keys("sources", "search=web-1") == ["web-1", "web-10", "web-11", "web-12"]
    listing = api("/api/sources?limit=3").json
    assert listing["total"] == 12
    assert [(each["state"], each["time"]) for each in listing["sources"]] == [
        ("alert", "2023-11-15T03:12:20Z"),
        ("silent", "2023-11-15T02:52:20Z"),
        ("normal", "2023-11-15T03:12:20Z"),
    ]
    assert listing["sources"][0]["alerts"] == [alert["id"]]
