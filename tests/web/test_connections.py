"""Clients that hold connections open, and the names that an exposed server answers to."""

import resource
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from pydantic import ValidationError

from streamnet.web import connections, server
from streamnet.web.options import WebOptions
from tests.web.support import UNFINISHED_BODY, call, connect, pump

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
MAP = b"GET /api/map HTTP/1.1\r\nHost: localhost\r\n\r\n"
SERVER = """
import logging, resource, sys
from streamnet.web.options import WebOptions
from streamnet.web.server import serve
from tests.web.support import LocalWorker

logging.basicConfig()
worker = LocalWorker()
resource.setrlimit(resource.RLIMIT_NOFILE, (int(sys.argv[1]),) * 2)
with serve(worker, worker.live, WebOptions(http_port=0, http_token="secret")) as url:
    print(url, flush=True)
    sys.stdin.read()
"""


def wait_until_closed(client):
    """What the server sent before."""
    received = b""
    try:
        while more := client.recv(65536):
            received += more
    except ConnectionResetError:
        pass
    return received


@pytest.fixture
def many_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.parametrize(("files", "count"), [(1024, 1050), (40, 45)])
def test_idle_connections_cost_one_log_line_and_no_health_check(files, count, many_files, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen([sys.executable, "-c", SERVER, str(files)], stderr=log, **pipes) as child,
        ExitStack() as clients,
    ):
        url = child.stdout.readline().strip()
        for number in range(count):
            clients.enter_context(connect(url, [b"", b"GET / HT", HEALTH][number % 3]))
        assert call(url, "/healthz").status == 200
    (line,) = (tmp_path / "log").read_text().splitlines()
    assert ("256 HTTP connections are open" if files == 1024 else "Too many open files") in line


def test_a_request_in_hand_outlasts_the_idle_and_the_stalled(worker, start, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 4)
    worker.feed(pump(3))
    url = start()
    with ExitStack() as clients:
        with worker.lock:
            waiting = clients.enter_context(connect(url, MAP))
            stalled = []
            for _ in range(8):
                assert call(url, "/healthz").status == 200
                stalled.append(clients.enter_context(connect(url, UNFINISHED_BODY)))
            assert wait_until_closed(stalled[0]) == b""
        assert b" 200 " in waiting.recv(100)


def test_stalled_clients_are_timed_out_but_a_slow_answer_is_not(worker, start, monkeypatch):
    monkeypatch.setattr(connections, "FIRST_REQUEST_SECONDS", 0.5)
    monkeypatch.setattr(connections, "IDLE_SECONDS", 1.0)
    monkeypatch.setattr(connections, "SWEEP_SECONDS", 0.05)
    worker.feed(pump(3))
    url = start()
    with ExitStack() as clients:
        with worker.lock:
            waiting = clients.enter_context(connect(url, MAP))
            requests = [b"", b"GET", UNFINISHED_BODY, HEALTH]
            stalled = [clients.enter_context(connect(url, sent)) for sent in requests]
            answered = [bool(wait_until_closed(client)) for client in stalled]
        assert answered == [False, False, False, True]
        assert b" 200 " in waiting.recv(100)


def test_a_download_may_be_slow_but_may_not_stop(worker, start, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_SECONDS", 1.5)
    monkeypatch.setattr(connections, "SWEEP_SECONDS", 0.05)
    size = 80 << 20
    worker.add().to_bytes = lambda: bytes(size)
    url, request = start(), MAP.replace(b"map", b"model-file")
    with (
        connect(url, request) as stopped,
        connect(url, request) as slow,
        slow.makefile("rb") as file,
    ):
        for _ in range(80):
            assert len(file.read(1 << 20)) == 1 << 20
            time.sleep(0.04)
        assert len(wait_until_closed(stopped)) < size


@pytest.fixture
def exposed(start, monkeypatch):
    monkeypatch.setattr(server, "_is_loopback", lambda host: False)  # Tests stay on loopback.
    return start


def statuses(url, host):
    return [call(url, path, Host=host).status for path in ("/healthz", "/metrics", "/api/models")]


def test_an_exposed_server_answers_to_the_names_of_pods_and_services(exposed):
    url = exposed()
    for host in (
        "10.1.2.3:8080",
        "[fd00::1]:8080",
        "streamnet:8080",
        "streamnet.ops.svc",
        "streamnet.ops.svc.cluster.local.:8080",
        "ip-10-1-2-3.ec2.internal",
    ):
        assert statuses(url, host) == [200, 200, 200]


def test_by_any_other_name_it_gives_only_health_and_metrics(exposed):
    url = exposed()
    for host in ("site.example:8080", "streamnet.ops", "streamnet.svc.site.example", "a.notlocal"):
        assert statuses(url, host) == [200, 200, 403]


def test_listed_names_are_answered_and_then_metrics_keep_to_them(exposed):
    url = exposed(http_allowed_host=["Maps.example", "*.ops"])
    assert statuses(url, "maps.example:443") == statuses(url, "streamnet.ops") == [200, 200, 200]
    assert statuses(url, "site.example") == [200, 403, 403]
    assert statuses(exposed(http_allowed_host=["*"]), "site.example") == [200, 200, 200]


def test_a_loopback_server_takes_listed_names_only(start):
    url = start(http_allowed_host=["maps.example"])
    assert statuses(url, "maps.example") == [200, 200, 200]
    assert statuses(url, "streamnet") == [403, 403, 403]


def test_a_url_is_no_host_name():
    with pytest.raises(ValidationError, match="no port"):
        WebOptions(http_allowed_host=["http://maps.example:8080"])
