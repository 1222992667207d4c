"""The OpenAPI description. Its schemas come from the types that the routes answer with."""

import functools
import json
from importlib.metadata import version
from typing import Any

import msgspec

from streamnet.service.monitoring.access import Health
from streamnet.web.bodies import AlertList, Error, ModelList, ModelMap, SourceList

DEFAULT_LIMIT = 100
MOST_RECORDS = 1000  # The worker waits while they are scored.
LARGEST_BODY = 1024 * 1024

Json = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
_WHOLE = {"type": "integer", "minimum": 0}
_TEXT = {"type": "string"}
_PARAMETERS: dict[str, tuple[Json, str]] = {
    "state": (_TEXT | {"enum": ["open", "closed", "all"], "default": "open"}, "Which alerts."),
    "search": (
        _TEXT,
        "Text that a key, `partition N` or an alert's summary must hold, in any case.",
    ),
    "limit": (_WHOLE | {"default": DEFAULT_LIMIT}, "How many to list."),
    "skip": (_WHOLE | {"default": 0}, "How many to pass over first."),
    "partition": (_WHOLE, "The model's partition. Needed only if several models would fit."),
    "key": (_TEXT, "With `--scope key`, the model's key. Percent-encoding spells any byte."),
}
LIST_PARAMETERS = ("search", "limit", "skip")
ALERT_PARAMETERS = ("state", *LIST_PARAMETERS)
_REFUSALS = {
    400: "`bad_request`: a parameter or the body is wrong, or several models fit.",
    401: "`unauthorized`: the server has a token, and the request lacks it.",
    403: "`wrong_host`: a loopback server with no token was addressed by another name.",
    404: "`unknown_model`: there is no such model.",
    409: "`held_elsewhere`: the model's partition is not assigned to this worker.",
    413: f"`too_large`: the body is over {LARGEST_BODY:,} bytes.",
    503: "`unavailable`: the worker cannot reach the model now. Try again.",
}


@functools.cache
def describe() -> Json:
    """The whole description."""
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "streamnet",
            "version": version("streamnet"),
            "description": "Read alerts, sources and models; score records without teaching them.",
        },
        "security": [{}, {"token": []}],
        "paths": _list_paths() | _model_paths() | _monitoring_paths(),
        "components": {
            "schemas": _schemas(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _list_paths() -> Json:
    def listing(kind: str, summary: str, parameters: tuple[str, ...], *refusals: int) -> Json:
        content = _json(f"{kind}List")
        operation = _operation(f"list{kind}s", summary, content, (400, 401, 403, *refusals))
        return {"get": operation | {"parameters": _parameters(*parameters)}}

    return {
        "/api/alerts": listing("Alert", "List the whole group's alerts", ALERT_PARAMETERS),
        "/api/sources": listing("Source", "List this worker's sources", LIST_PARAMETERS),
        "/api/models": listing("Model", "List this worker's models", LIST_PARAMETERS, 503),
    }


def _model_paths() -> Json:
    score = _on_model("scoreRecords", "Score records and fill their gaps", _json("Results"), 413)
    record = {"type": "object"}
    records = {"type": "array", "items": record, "maxItems": MOST_RECORDS}
    score["requestBody"] = {
        "required": True,
        "content": {
            "application/json": {"schema": {"oneOf": [record, records]}},
            "application/x-ndjson": {"schema": _TEXT},
            "text/plain": {"schema": _TEXT},  # These two are for a model of an agent's feed.
            "application/x-protobuf": {},
        },
    }
    file: Json = {"application/octet-stream": {}}
    return {
        "/api/map": {"get": _on_model("getMap", "Get maps and quality", _json("ModelMap"))},
        "/api/model-file": {"get": _on_model("getModelFile", "Download a model file", file)},
        "/api/score": {"post": score},
    }


def _monitoring_paths() -> Json:
    def probe(name: str, summary: str) -> Json:
        operation = _operation(name, summary, _json("Health"), (403,))
        operation["security"] = []
        operation["responses"]["503"] = {"description": "It is not.", "content": _json("Health")}
        return {"get": operation}

    text = {"text/plain": {"schema": _TEXT}}
    return {
        "/healthz": probe("getHealth", "Ask whether the worker is alive"),
        "/readyz": probe("getReadiness", "Ask whether the worker is ready"),
        "/metrics": {"get": _operation("getMetrics", "Get Prometheus metrics", text, (401, 403))},
    }


def _on_model(name: str, summary: str, content: Json, *refusals: int) -> Json:
    operation = _operation(name, summary, content, (400, 401, 403, 404, 409, *refusals, 503))
    return operation | {"parameters": _parameters("partition", "key")}


def _operation(name: str, summary: str, content: Json, refusals: tuple[int, ...]) -> Json:
    responses = {"200": {"description": "Success.", "content": content}} | {
        str(status): {"description": _REFUSALS[status], "content": _json("Error")}
        for status in refusals
    }
    return {"operationId": name, "summary": summary, "responses": responses}


def _parameters(*names: str) -> list[Json]:
    return [
        {"name": name, "in": "query", "schema": schema, "description": description}
        for name, (schema, description) in _PARAMETERS.items()
        if name in names
    ]


def _json(schema: str) -> Json:
    return {"application/json": {"schema": {"$ref": _SCHEMAS + schema}}}


def _schemas() -> Json:
    from streamnet.records.results import schema  # Slow to build, and seldom needed.

    _, own = msgspec.json.schema_components(
        (AlertList, Error, Health, ModelList, ModelMap, SourceList),
        ref_template=_SCHEMAS + "{name}",
    )
    own["AlertList"]["properties"]["alerts"]["items"] = {"$ref": _SCHEMAS + "Alert"}
    results = {
        "description": "One result for each record, in order.",
        "type": "object",
        "required": ["results"],
        "properties": {"results": {"type": "array", "items": {"$ref": _SCHEMAS + "Result"}}},
    }
    alert = _embedded("Alert", schema.alert_schema())
    result = _embedded("Result", schema.result_schema())
    return {**own, **alert, **result, "Results": results}


def _embedded(name: str, schema: Json) -> Json:
    """A JSON Schema and its definitions, as components."""
    moved = json.loads(json.dumps(schema).replace("#/$defs/", _SCHEMAS))
    plain = {key: value for key, value in moved.items() if not key.startswith("$")}
    return {**moved.get("$defs", {}), name: plain}
