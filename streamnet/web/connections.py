"""Accepts connections, keeps their number bounded, and closes those that stall.

When there is no room, the one that has kept us waiting longest makes way. Refusing the newcomer
would let idle clients lock out the health checks.
"""

import asyncio
import logging
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 256  # A quarter of the usual limit on open files; Kafka needs some too.
FIRST_REQUEST_SECONDS = 10.0
IDLE_SECONDS = 75.0  # For a body, for the next request, or for more of an answer to be taken.
SWEEP_SECONDS = 1.0
_ACCEPT_RETRY_SECONDS = 0.1
_WARNING_SECONDS = 60


@dataclass(slots=True)
class _Connection:
    """`since` is when the client last made progress, and `unsent` what it had then left to take."""

    socket: socket.socket
    since: float
    timeout: float
    answering: bool = False
    unsent: int = 0

    def renew(self) -> None:
        self.since, self.timeout = time.monotonic(), IDLE_SECONDS


class Connections:
    """All its methods run on the server's event loop."""

    def __init__(self) -> None:
        self._open: dict[asyncio.Transport, _Connection] = {}
        self._next_warning = 0.0

    async def accept(
        self, listener: socket.socket, protocol: Callable[[], asyncio.Protocol]
    ) -> None:
        """One at a time, for ever. asyncio's own server accepts in bursts, past any cap."""
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        while True:
            try:
                client, _ = await loop.sock_accept(listener)
                self._make_room()
                transport, _ = await loop.connect_accepted_socket(protocol, client)
            except OSError as error:
                self._warn(f"cannot accept an HTTP connection: {error.strerror}")
                self._close_stalest()  # The usual cause is the limit on open files.
                await asyncio.sleep(_ACCEPT_RETRY_SECONDS)
            else:
                self._open[transport] = _Connection(client, time.monotonic(), FIRST_REQUEST_SECONDS)

    async def sweep(self) -> None:
        """Close the connections whose time is up, for ever."""
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            self._forget_closed()
            for transport, connection in self._open.items():
                unsent = transport.get_write_buffer_size()
                if connection.answering or unsent < connection.unsent:
                    connection.renew()
                connection.unsent = unsent
                if time.monotonic() - connection.since > connection.timeout:
                    transport.abort()

    @web.middleware
    async def track(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """It comes after the guards, so a refused request earns its connection no time."""
        connection = self._open.get(request.transport) if request.transport else None
        if connection is None:
            return await handler(request)
        connection.renew()
        await request.read()  # Until the body is here, it is the client that we wait for.
        connection.answering = True
        try:
            return await handler(request)
        finally:
            connection.answering = False
            connection.renew()

    def close(self) -> None:
        self._forget_closed()
        for transport in self._open:
            transport.abort()

    def _make_room(self) -> None:
        if len(self._open) >= MOST_CONNECTIONS:
            self._forget_closed()
        if len(self._open) >= MOST_CONNECTIONS:
            self._warn(f"{MOST_CONNECTIONS} HTTP connections are open; closing the longest idle")
            self._close_stalest()

    def _forget_closed(self) -> None:
        self._open = {key: each for key, each in self._open.items() if each.socket.fileno() >= 0}

    def _close_stalest(self) -> None:
        self._forget_closed()
        if self._open:
            stalest = min(self._open, key=lambda t: (self._open[t].answering, self._open[t].since))
            del self._open[stalest]
            stalest.abort()

    def _warn(self, message: str) -> None:
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARNING_SECONDS
            log.warning(message)
