"""Ports, the token, the host check, and clients that misbehave."""

import logging
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from pydantic import ValidationError

from streamnet.errors import SettingsError
from streamnet.web import server
from streamnet.web.options import WebOptions
from tests.web.support import UNFINISHED_BODY, call, connect, pump

TOKEN = "open-sesame"


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


def test_a_taken_default_port_gives_way_to_a_free_one(worker, taken_port, caplog):
    class Options(WebOptions):
        http_port: int = taken_port

    caplog.set_level(logging.INFO)
    with server.serve(worker, worker.live, Options()) as url:
        assert call(url, "/healthz").status == 200
    assert url.startswith("http://127.0.0.1:")
    assert f"port {taken_port} is taken, so HTTP is on port {urlsplit(url).port}" in caplog.text


def test_a_taken_port_that_the_user_chose_is_an_error(start, taken_port):
    with pytest.raises(SettingsError, match=f"{taken_port}: address already in use.*--http-port"):
        start(http_port=taken_port)


@pytest.mark.parametrize(("token", "warned"), [(None, True), (TOKEN, False)])
def test_an_exposed_server_warns_only_without_a_token(start, monkeypatch, caplog, token, warned):
    monkeypatch.setattr(server, "_is_loopback", lambda host: False)  # Tests stay on loopback.
    url = start(http_token=token)
    assert ("anyone who can reach" in caplog.text) == warned
    assert call(url, "/healthz", Host="streamnet.example").status == 200


@pytest.mark.parametrize("host", ["localhost:1", "LOCALHOST", "127.0.0.1:8080", "[::1]:8080"])
def test_a_loopback_server_answers_to_local_names(start, host):
    assert call(start(), "/api/models", Host=host).status == 200


@pytest.mark.parametrize("host", ["site.example", "localhost.site.example", "127.0.0.1.example"])
def test_a_loopback_server_refuses_other_names(start, host):
    reply = call(start(), "/api/models", Host=host)
    assert (reply.status, reply.json["error"]) == (403, "wrong_host")


def test_a_token_guards_all_data_but_not_the_probes_or_the_pages_files(worker, start):
    worker.feed(pump(3))
    url = start(http_token=TOKEN + "\n")
    open_paths = {"/", "/map", "/static/main.js", "/healthz", "/readyz", "/api/openapi.json"}
    for path in open_paths:
        assert call(url, path).status == 200
    api = call(url, "/api/openapi.json").json["paths"].keys() - open_paths
    for path in sorted(api | {"/metrics", "/frame", "/frame/fleet", "/frame/name"}):
        body = {} if path == "/api/score" else None
        assert call(url, path, body).headers["WWW-Authenticate"] == "Bearer"
        for wrong in (f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer ", "Bearer é"):
            assert call(url, path, body, Authorization=wrong).status == 401
        assert call(url, path, body, Authorization=f"bearer {TOKEN}").status == 200


@pytest.mark.parametrize("token", ["", " ", "two words", "é"])
def test_a_token_that_no_header_can_carry_is_refused(token):
    with pytest.raises(ValidationError, match="ASCII"):
        WebOptions(http_token=token)


def test_a_malformed_request_does_not_put_the_token_in_the_log(start, caplog):
    caplog.set_level(logging.DEBUG)
    with connect(start(http_token=TOKEN)) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\x01\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    assert TOKEN not in caplog.text


def test_pages_and_errors_forbid_outside_and_inline_content(start):
    url = start()
    for path in ("/", "/nowhere"):
        headers = call(url, path).headers
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert headers["X-Content-Type-Options"] == "nosniff"


def test_stalled_clients_hold_up_neither_the_worker_nor_others_nor_the_end(worker):
    worker.feed(pump(300))
    unread = b"GET /api/model-file HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100
    with ExitStack() as clients, server.serve(worker, worker.live, WebOptions(http_port=0)) as url:
        for request in [unread, UNFINISHED_BODY, b"GET / HT"] * 4:
            clients.enter_context(connect(url, request))
        worker.feed(pump(300))
        assert call(url, "/frame").json["seen"] == 600


def test_probes_are_answered_while_api_calls_wait_for_the_worker(worker, start):
    worker.feed(pump(3))
    url = start()
    with ThreadPoolExecutor(6) as pool:
        with worker.lock:
            waiting = [pool.submit(call, url, "/api/map") for _ in range(6)]
            assert [call(url, path).status for path in ("/healthz", "/metrics")] == [200, 200]
        assert [reply.result().status for reply in waiting] == [200] * 6
