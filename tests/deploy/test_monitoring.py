"""A real Prometheus scrapes a real worker on a real broker."""

import json
import math
import re
import shutil
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import wait_until
from scripts.lib.kafka.worker import Worker
from streamnet.demo.shuttle import load_shuttle
from tests.deploy.files import DASHBOARD, DEPLOY, IMAGE, PROBES, RULES, read_yaml

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="needs prometheus and promtool on the PATH (Debian: apt-get install prometheus)",
)

TOKEN = "test-token"
RECORDS, BROKEN = 8_000, 40
GRAFANA = {"$job": "streamnet", "$partition": ".*", "$__rate_interval": "1h", "$__range": "1h"}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def fetch(url, **headers):
    with DIRECT.open(urllib.request.Request(url, headers=headers), timeout=60) as response:
        return response.read().decode()


class Prometheus:
    def __init__(self, address):
        self.address = address

    def api(self, route, **parameters):
        url = f"http://{self.address}/api/v1/{route}?{urlencode(parameters)}"
        return json.loads(fetch(url))["data"]

    def query(self, expression):
        """The labels of each series that has a finite value, with Grafana's variables filled in."""
        expression = re.sub(r"\$\w+", lambda name: GRAFANA[name[0]], expression)
        series = self.api("query", query=expression)["result"]
        return [each["metric"] for each in series if math.isfinite(float(each["value"][1]))]

    def has(self, expression):
        try:
            return bool(self.query(expression))
        except OSError:
            return False  # It is still starting.


@contextmanager
def scraping(worker, folder):
    """Prometheus with the project's settings, but for the target, the token and the pace.

    It sends its alerts nowhere.
    """
    config = read_yaml("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    del config["alerting"]
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [f"{HOST}:{worker.port}"]}]
    job["authorization"] = {"credentials": TOKEN}
    (folder / "prometheus.yml").write_text(json.dumps(config))
    address = f"{HOST}:{free_ports(1)[0]}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    command = ["prometheus", *flags, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield Prometheus(address)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def topic(kafka):
    return kafka.create()


@pytest.fixture(scope="module")
def worker(kafka, topic, tmp_path_factory):
    """Set up by variables alone and guarded by a token, as under Kubernetes."""
    variables = {
        "STREAMNET_BOOTSTRAP_SERVERS": kafka.address,
        "STREAMNET_INPUT": topic,
        "STREAMNET_OUTPUT": f"{topic}.scored",
        "STREAMNET_HTTP_TOKEN": TOKEN,
    }
    with Worker([], tmp_path_factory.mktemp("worker") / "log", variables) as worker:
        yield worker


@pytest.fixture(scope="module")
def prometheus(kafka, topic, worker, tmp_path_factory):
    """It has seen the worker before and after some records, broken ones and a tombstone."""
    shuttle = load_shuttle()
    with scraping(worker, tmp_path_factory.mktemp("prometheus")) as prometheus:
        worker.wait_for(lambda: prometheus.has("streamnet_ready == 1"), "a first scrape")
        kafka.produce(topic, [*[b"{broken"] * BROKEN, None, *map(shuttle.message, range(RECORDS))])
        # A scrape can fall between two counters' updates, so wait for a second one.
        counted = f"sum(streamnet_records_total offset 3s) == {RECORDS + BROKEN + 1}"
        worker.wait_for(lambda: prometheus.has(counted), "all records to be counted")
        yield prometheus


def test_promtool_passes_the_configurations_and_the_rules():
    folder = DEPLOY / "prometheus"
    promtool("check", "config", folder / "prometheus.yml")
    promtool("check", "config", "--syntax-only", folder / "kubernetes.yml")


def test_every_alert_has_a_unit_test_that_fires_it_and_they_pass():
    promtool("test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    cases = read_yaml("prometheus/alerts.test.yml")["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    fired = {check["alertname"] for check in checks if check["exp_alerts"]}
    assert fired == {rule["alert"] for rule in RULES}


@pytest.mark.usefixtures("prometheus")
def test_promtool_passes_the_metrics(worker):
    text = fetch(f"{worker.url}/metrics", Authorization=f"Bearer {TOKEN}")
    assert "streamnet_topographic_error_ratio{" in text
    promtool("check", "metrics", text=text)


def test_every_dashboard_query_returns_data_with_the_labels_of_its_legend(prometheus):
    targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
    assert targets
    for target in targets:
        series = wait_until(lambda t=target: prometheus.query(t["expr"]), target["expr"], 60)
        assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= series[0].keys(), target


def test_dashboard_menus_and_drift_markers_find_their_series(prometheus):
    menus = [each for each in DASHBOARD["templating"]["list"] if each["type"] == "query"]
    found = {}
    for menu in menus:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", menu["query"]).groups()
        found[menu["name"]] = {series[label] for series in prometheus.query(selector)}
    assert found == {"job": {"streamnet"}, "partition": {"0"}}
    (markers,) = DASHBOARD["annotations"]["list"]
    kinds = {series["kind"] for series in prometheus.query(markers["expr"].removesuffix(" > 0"))}
    assert kinds == {"drift", "reanneal"}


def test_every_series_that_an_alert_reads_exists(prometheus):
    text = " ".join(rule["expr"] for rule in RULES)
    selectors = set(re.findall(r"\b(?:streamnet_\w+|up\b)(?:{.*?})?", text))
    assert len(selectors) >= len(RULES)
    assert [selector for selector in selectors if not prometheus.query(selector)] == []


def test_really_rejected_records_set_off_their_alert(prometheus):
    # Prometheus needs minutes to confirm an alert; until then it lists it as pending.
    alert = 'ALERTS{alertname="StreamnetRecordsRejected"}'
    assert wait_until(lambda: prometheus.query(alert), alert, 60)[0]["job"] == "streamnet"
    groups = prometheus.api("rules")["groups"]
    assert [rule for group in groups for rule in group["rules"] if rule["health"] == "err"] == []


def test_kubernetes_probes_pass_without_the_token(worker):
    worker.wait_until_ready()
    for probe in PROBES:
        assert worker.wait_for(lambda p=probe: worker.get(p["path"])[0] == 200, probe["path"])
    assert worker.get("/metrics")[0] == 401


def test_image_health_check_passes_only_beside_a_worker(worker):
    def check(port):
        command = [sys.executable, *IMAGE.healthcheck[1:]]
        variables = {"STREAMNET_HTTP_PORT": str(port)}
        return subprocess.run(command, env=variables, capture_output=True).returncode

    worker.wait_until_ready()
    assert check(worker.port) == 0
    assert check(free_ports(1)[0]) == 1
