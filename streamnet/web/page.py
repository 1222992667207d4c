"""The pages' routes: their files, and what they ask for every second or two."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from string import Template
from typing import NamedTuple

from aiohttp import web

from streamnet.service.monitoring.access import WorkerAccess
from streamnet.web.budget import Budget
from streamnet.web.fleet.overview import OVERVIEW_PARAMETERS, Overviews
from streamnet.web.fleet.survey import Surveys
from streamnet.web.frame import FRAME_PARAMETERS, Frames, view_of
from streamnet.web.guards import json_response
from streamnet.web.live import LiveView
from streamnet.web.query import Query

# Spelt out, because the system's own table may give scripts a type that browsers refuse.
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class File(NamedTuple):
    text: str
    type: str


def page_files() -> dict[str, File]:
    """The pages and their files, by the path that serves each. They hold no data."""
    static = Path(__file__).with_name("static")
    files = {
        f"/static/{file.relative_to(static).as_posix()}": File(
            file.read_text("utf-8"), _TYPES[file.suffix]
        )
        for file in static.rglob("*")
        if file.suffix in _TYPES
    }
    return {"/": _page("fleet"), "/map": _page("map"), **files}


def _page(name: str) -> File:
    """With the parts that both pages share."""
    folder = Path(__file__).with_name("pages")
    parts = {file.stem: file.read_text("utf-8") for file in folder.glob("*.html")}
    return File(Template(parts[name]).substitute(parts), "text/html")


class Page:
    """The page pulls each frame, so one that stalls leaves nothing queued for it."""

    def __init__(
        self,
        access: WorkerAccess,
        live: LiveView,
        surveys: Surveys,
        readers: Executor,
        files: Mapping[str, File],
    ) -> None:
        self._files = files
        self._frames = Frames(access, live)
        self._history = live.history
        self._overviews = Overviews(access, live.history, surveys)
        self._budget = Budget(readers)

    def routes(self) -> list[web.RouteDef]:
        """None of them is part of the API."""
        return [
            web.get("/frame", self._frame),
            web.get("/frame/fleet", self._overview),
            web.get("/frame/name", self._name),
            *(web.get(path, self._file) for path in self._files),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        file = self._files[request.path]
        return web.Response(text=file.text, content_type=file.type, charset="utf-8")

    async def _frame(self, request: web.Request) -> web.Response:
        query = Query(request.rel_url.raw_query_string, FRAME_PARAMETERS)
        frame = await self._budget.spend(view_of(query), lambda: self._frames.make(query))
        return web.Response(body=frame, content_type="application/json")

    async def _overview(self, request: web.Request) -> web.Response:
        query = Query(request.rel_url.raw_query_string, OVERVIEW_PARAMETERS)
        overview = await self._budget.spend("fleet", lambda: self._overviews.make(query))
        return web.Response(body=overview, content_type="application/json")

    async def _name(self, request: web.Request) -> web.Response:
        """The source behind a point on the map. Sending every name would take too long."""
        slot = Query(request.rel_url.raw_query_string, ("slot",)).number("slot")
        name = self._history.name_at(slot or 0)
        return json_response(name and name._asdict())
