"""The routes for machines that watch the worker: health checks and metrics."""

import asyncio

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streamnet.service.monitoring.access import WorkerAccess
from streamnet.web.guards import json_response

PROBE_PATHS = ("/healthz", "/readyz")


def probe_routes(access: WorkerAccess) -> list[web.RouteDef]:
    """The health checks use no thread, so a queue of API calls cannot make them time out."""

    async def probe(request: web.Request) -> web.Response:
        health = access.health()
        passed = health.alive if request.path == "/healthz" else health.ready
        return json_response(health, 200 if passed else 503)

    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, access.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    return [*(web.get(path, probe) for path in PROBE_PATHS), web.get("/metrics", metrics)]
