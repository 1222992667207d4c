"""The HTTP server. It runs on a thread of its own, so no client can hold up the worker."""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

from streamnet.errors import SettingsError
from streamnet.service.monitoring.access import WorkerAccess
from streamnet.web import guards
from streamnet.web.api import DESCRIPTION_PATH, Api
from streamnet.web.connections import IDLE_SECONDS, Connections
from streamnet.web.fleet.survey import Surveys
from streamnet.web.live import LiveView
from streamnet.web.openapi import LARGEST_BODY
from streamnet.web.options import WebOptions
from streamnet.web.page import Page, page_files
from streamnet.web.probes import PROBE_PATHS, probe_routes

log = logging.getLogger(__name__)

_BACKLOG = 1024  # Connections that the system holds for us, which take none of our open files.
# No web site can own these: they are the names of containers, services and private networks.
_PRIVATE_NAMES = ("*.svc", "*.local", "*.internal", "*.localhost", "*.home.arpa")


@contextmanager
def serve(access: WorkerAccess, live: LiveView, options: WebOptions) -> Iterator[str]:
    """Serve the page, the API, the health checks and the metrics. Gives the page's URL."""
    with _listen(options) as listener, ThreadPoolExecutor(2, "http-models") as readers:
        host, port = listener.getsockname()[:2]
        if not _is_loopback(host) and options.http_token is None:
            log.warning(
                "anyone who can reach %s port %d can read the records and models; "
                "set STREAMNET_HTTP_TOKEN to require a token",
                host,
                port,
            )
        app = application(access, live, readers, options, loopback=_is_loopback(host))
        with _running(app, listener):
            yield f"http://{_in_a_url(host)}:{port}"


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback


def _in_a_url(host: str) -> str:
    if ipaddress.ip_address(host).is_unspecified:
        return "localhost"
    return f"[{host}]" if ":" in host else host


def application(
    access: WorkerAccess,
    live: LiveView,
    readers: ThreadPoolExecutor,
    options: WebOptions,
    *,
    loopback: bool,
) -> web.Application:
    """All routes, behind the guard that the options and the address call for."""
    files = page_files()
    middlewares: list[Middleware] = [guards.errors_as_json]
    if options.http_token is not None:
        open_paths = frozenset({*PROBE_PATHS, DESCRIPTION_PATH, *files})
        middlewares.append(guards.require_token(options.http_token.get_secret_value(), open_paths))
    else:
        middlewares.append(_host_guard(options, loopback))
    app = web.Application(middlewares=middlewares, client_max_size=LARGEST_BODY)
    app.on_response_prepare.append(guards.add_safe_headers)
    app.add_routes(probe_routes(access))
    surveys = Surveys(access, live.history)
    app.add_routes(Api(access, live, surveys, readers).routes())
    app.add_routes(Page(access, live, surveys, readers, files).routes())
    return app


def _host_guard(options: WebOptions, loopback: bool) -> Middleware:
    names = ["localhost", options.http_host, *options.http_allowed_host]
    if options.public_url:
        names.append(urlsplit(options.public_url).hostname or "")
    if loopback:
        return guards.require_known_host(names, frozenset(), dotless=False)
    # Monitoring may come by any name. Once the user has listed the names, metrics keep to them.
    open_paths = PROBE_PATHS if options.http_allowed_host else (*PROBE_PATHS, "/metrics")
    names += [socket.gethostname(), *_PRIVATE_NAMES]
    return guards.require_known_host(names, frozenset(open_paths), dotless=True)


def _listen(options: WebOptions) -> socket.socket:
    host, port = options.http_host.strip("[]"), options.http_port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise SettingsError(f"--http-host {host} is not an address or a known name") from None
    family = min(entry[0] for entry in found)  # IPv4, if the name has both kinds of address.
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE and "http_port" not in options.model_fields_set:
            listener = socket.create_server((host, 0), family=family, backlog=_BACKLOG)
            log.info("port %d is taken, so HTTP is on port %d", port, listener.getsockname()[1])
            return listener
        flag = "--http-host" if error.errno == errno.EADDRNOTAVAIL else "--http-port"
        cause = os.strerror(error.errno or 0).lower()
        raise SettingsError(
            f"cannot listen on {host} port {port}: {cause}; choose another {flag}"
        ) from None


@contextmanager
def _running(app: web.Application, listener: socket.socket) -> Iterator[None]:
    connections = Connections()
    app.middlewares.append(connections.track)
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_protocol_log(),
        handler_cancellation=True,
        keepalive_timeout=IDLE_SECONDS,
        shutdown_timeout=0.2,
    )
    tasks: list[asyncio.Task[None]] = []

    async def start() -> None:
        await runner.setup()
        assert runner.server is not None
        tasks.append(asyncio.create_task(connections.accept(listener, runner.server)))
        tasks.append(asyncio.create_task(connections.sweep()))

    async def stop() -> None:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await runner.cleanup()
        connections.close()

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="http", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield
    finally:
        asyncio.run_coroutine_threadsafe(stop(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _protocol_log() -> logging.Logger:
    """Silenced: it would log each malformed request with its bytes, which may hold the token."""
    protocol = log.getChild("protocol")
    protocol.disabled = True
    return protocol
