"""Debian's Alertmanager with the project's sample route, and a webhook receiver, on loopback."""

import json
import subprocess
import threading
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import yaml

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import wait_until

SAMPLE = Path(__file__).resolve().parents[2] / "deploy/alertmanager/alertmanager.yml"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class _Recorder(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.posts.append((self.path, dict(self.headers), body))
        self.send_response(self.server.status)
        self.end_headers()

    def do_GET(self):
        self.send_error(405 if self.server.status == 200 else self.server.status)

    def log_message(self, *_):
        pass


@contextmanager
def recorder(status=200):
    """A server whose `posts` are each POST's path, headers and JSON. It takes no GET."""
    with ThreadingHTTPServer((HOST, 0), _Recorder) as server:
        server.posts, server.status, server.address = [], status, f"{HOST}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class RealAlertmanager:
    """Only the sample's waits are shortened. It keeps no alert through a restart."""

    def __init__(self, folder, receiver):
        config = yaml.safe_load(SAMPLE.read_text())
        config["route"]["routes"][0] |= {"group_wait": "2s", "group_interval": "1s"}
        config["receivers"][0]["webhook_configs"] = [{"url": f"http://{receiver.address}/"}]
        (folder / "alertmanager.yml").write_text(json.dumps(config))
        self.address = f"{HOST}:{free_ports(1)[0]}"
        self.url = f"http://{self.address}"
        self._folder, self._receiver, self._process = folder, receiver, None

    def start(self):
        flags = ["--config.file=alertmanager.yml", "--storage.path=data", "--log.level=warn"]
        flags += [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        self._process = subprocess.Popen(["prometheus-alertmanager", *flags], cwd=self._folder)
        wait_until(lambda: self.firing() is not None, "Alertmanager")

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def firing(self):
        """Its unresolved alerts; None if it does not answer."""
        try:
            with _DIRECT.open(f"{self.url}/api/v2/alerts", timeout=30) as response:
                return json.load(response)
        except OSError:
            return None

    @property
    def notifications(self):
        return [body for _, _, body in self._receiver.posts]

    def pages(self):
        """Each notification so far, as its status and the keys of its alerts."""
        return [
            (each["status"], sorted(alert["labels"]["key"] for alert in each["alerts"]))
            for each in self.notifications
        ]


@contextmanager
def real_alertmanager(folder):
    """It is not started yet."""
    with recorder() as receiver:
        alertmanager = RealAlertmanager(folder, receiver)
        try:
            yield alertmanager
        finally:
            alertmanager.kill()
