"""The API's routes."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor

from aiohttp import web

from streamnet.errors import InputError
from streamnet.service.monitoring.access import ModelId, WorkerAccess
from streamnet.web.bodies import AlertList, ModelEntry, ModelList, ModelMap, SourceEntry, SourceList
from streamnet.web.fleet.alerts import matching
from streamnet.web.fleet.survey import Surveys
from streamnet.web.guards import json_response
from streamnet.web.live import LiveView, Trouble
from streamnet.web.openapi import (
    ALERT_PARAMETERS,
    DEFAULT_LIMIT,
    LIST_PARAMETERS,
    MOST_RECORDS,
    describe,
)
from streamnet.web.query import MODEL_PARAMETERS, Query, key_text

DESCRIPTION_PATH = "/api/openapi.json"

_CALM = Trouble(0.0, None)


class Api:
    """Each answer is made on one of the `readers`, since it may have to wait for the worker."""

    def __init__(
        self, access: WorkerAccess, live: LiveView, surveys: Surveys, readers: Executor
    ) -> None:
        self._access = access
        self._live = live
        self._surveys = surveys
        self._readers = readers

    def routes(self) -> list[web.RouteDef]:
        """The routes that the OpenAPI description lists under /api."""
        return [
            web.get("/api/alerts", self._threaded(self._alerts, ALERT_PARAMETERS)),
            web.get("/api/sources", self._threaded(self._sources, LIST_PARAMETERS)),
            web.get("/api/models", self._threaded(self._list, LIST_PARAMETERS)),
            web.get("/api/map", self._threaded(self._map, MODEL_PARAMETERS)),
            web.get("/api/model-file", self._threaded(self._file, MODEL_PARAMETERS)),
            web.post("/api/score", self._threaded(self._score, MODEL_PARAMETERS)),
            web.get(DESCRIPTION_PATH, _description),
        ]

    def _threaded(
        self, answer: Callable[[Query, bytes], web.Response], parameters: tuple[str, ...]
    ) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            query = Query(request.rel_url.raw_query_string, parameters)
            body = await request.read()
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._readers, answer, query, body)

        return handle

    def _alerts(self, query: Query, _: bytes) -> web.Response:
        index, page = self._surveys.alerts(), _page(query)
        lists = {"open": index.open, "closed": index.closed, "all": index.open + index.closed}
        if (state := query.text("state") or "open") not in lists:
            raise InputError(f"state should be one of {', '.join(lists)}")
        found, topic = matching(lists[state], query.text("search")), self._access.topic
        return json_response(AlertList(topic, len(found), index.limitation or None, found[page]))

    def _sources(self, query: Query, _: bytes) -> web.Response:
        page, survey = _page(query), self._surveys.take()
        found = survey.search(query.text("search"))
        entries = [SourceEntry.of(survey, slot) for slot in found[page]]
        return json_response(SourceList(self._access.topic, len(found), entries))

    def _list(self, query: Query, _: bytes) -> web.Response:
        page = _page(query)
        search, troubles = query.text("search").casefold(), self._live.troubles()

        def trouble(model: ModelId) -> Trouble:
            return troubles.get((model.partition, model.key), _CALM)

        def rank(model: ModelId) -> tuple[bool, float, int, bytes]:
            exact = bool(search) and _name(model) == search
            return not exact, -trouble(model).heat, model.partition, model.key or b""

        models = sorted((m for m in self._access.models() if search in _name(m)), key=rank)
        entries = [ModelEntry.of(model, trouble(model).last_anomaly) for model in models[page]]
        return json_response(
            ModelList(self._access.topic, self._access.inputs, len(models), entries)
        )

    def _map(self, query: Query, _: bytes) -> web.Response:
        model = query.model(self._access)
        return json_response(self._access.with_scorer(model, lambda s: ModelMap.of(model, s.model)))

    def _file(self, query: Query, _: bytes) -> web.Response:
        model = query.model(self._access)
        name = f"{model.topic}-{model.partition}.model"
        return web.Response(
            body=self._access.with_scorer(model, lambda scorer: scorer.to_bytes()),
            content_type="application/octet-stream",
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )

    def _score(self, query: Query, body: bytes) -> web.Response:
        model = query.model(self._access)
        records = self._access.with_scorer(model, lambda scorer: scorer.split_body(body))
        if len(records) > MOST_RECORDS:
            raise InputError(
                f"the body holds {len(records):,} records; send at most {MOST_RECORDS:,} at a time"
            )
        results = self._access.with_scorer(
            model, lambda scorer: scorer.preview(records, MOST_RECORDS).results
        )
        content = b'{"results":[' + b",".join(result or b"null" for result in results) + b"]}"
        return web.Response(body=content, content_type="application/json")


def _page(query: Query) -> slice:
    """The part of a list that is asked for."""
    limit, skip = query.number("limit"), query.number("skip") or 0
    return slice(skip, skip + (DEFAULT_LIMIT if limit is None else limit))


def _name(model: ModelId) -> str:
    """What a search looks in."""
    key = key_text(model.key)
    return f"partition {model.partition}" if key is None else key.casefold()


async def _description(_: web.Request) -> web.Response:
    return json_response(describe())
