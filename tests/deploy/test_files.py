"""The deployment files fit their schemas, each other, and streamnet's real settings."""

import copy
import importlib
import json
import os
import tomllib
from importlib.resources import files
from pathlib import PurePosixPath
from unittest import mock

import jsonschema
import kubernetes_validate
import pytest

from scripts.lib.image.dockerfile import Copy, context_files, read_stages
from streamnet.cli.settings import PREFIX, read_settings
from streamnet.demo.options import FLEET_TOPIC
from tests.deploy.files import (
    COMPOSE,
    CONTAINER,
    DEPLOY,
    IMAGE,
    MANIFESTS,
    POD,
    PROBES,
    ROOT,
    read_yaml,
)

SERVICES = COMPOSE["services"]


def settings_in_image(arguments, variables):
    """What streamnet makes of a container's command line. It must use every variable."""
    variables = IMAGE.env | variables
    command, *flags = arguments or IMAGE.cmd
    kind = importlib.import_module(f"streamnet.cli.{command}").Settings
    with mock.patch.dict(os.environ, variables, clear=True):
        settings = read_settings(command, kind, flags)
    given = {name.removeprefix(PREFIX).lower() for name in variables if name.startswith(PREFIX)}
    assert given <= settings.model_fields_set
    return settings


def compose_settings(name):
    return settings_in_image(SERVICES[name].get("command"), SERVICES[name].get("environment", {}))


def test_compose_file_fits_the_compose_specification_and_a_typo_does_not():
    schema = files("check_jsonschema.builtin_schemas.vendor") / "compose-spec.json"
    schema = json.loads(schema.read_text())
    jsonschema.validate(COMPOSE, schema)
    mistyped = copy.deepcopy(COMPOSE)
    mistyped["services"]["feed"]["readonly"] = True
    with pytest.raises(jsonschema.ValidationError, match="readonly"):
        jsonschema.validate(mistyped, schema)


@pytest.mark.parametrize("version", ["1.31", "1.37"])
def test_manifests_fit_the_kubernetes_schemas_and_a_typo_does_not(version):
    for manifest in MANIFESTS.values():
        kubernetes_validate.validate(manifest, version, strict=True)
    mistyped = copy.deepcopy(MANIFESTS["Deployment"])
    mistyped["spec"]["template"]["spec"]["containers"][0]["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError, match="livenesProbe"):
        kubernetes_validate.validate(mistyped, version, strict=True)


def test_compose_publishes_ports_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_compose_worker_reads_the_topic_that_the_feed_writes():
    worker, feed = compose_settings("streamnet"), compose_settings("feed")
    assert feed.fleet
    assert worker.input == FLEET_TOPIC
    assert f"--topic {FLEET_TOPIC} " in SERVICES["topic"]["command"]
    assert worker.bootstrap_servers == feed.feed
    assert f"://{feed.feed}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


def test_compose_prometheus_and_browser_reach_the_workers_port():
    worker = compose_settings("streamnet")
    (job,) = read_yaml("prometheus/prometheus.yml")["scrape_configs"]
    assert worker.http_host == "0.0.0.0"
    assert job["static_configs"] == [{"targets": [f"streamnet:{worker.http_port}"]}]
    assert SERVICES["streamnet"]["ports"][0].endswith(f":{worker.http_port}")


def test_compose_worker_and_prometheus_reach_alertmanager_and_links_reach_the_page():
    worker, alertmanager = compose_settings("streamnet"), SERVICES["alertmanager"]
    address = f"alertmanager:{alertmanager['ports'][0].split(':')[-1]}"
    (told,) = read_yaml("prometheus/prometheus.yml")["alerting"]["alertmanagers"]
    assert [url.get_secret_value() for url in worker.alertmanager] == [f"http://{address}"]
    assert told["static_configs"] == [{"targets": [address]}]
    assert worker.public_url == f"http://{SERVICES['streamnet']['ports'][0].rpartition(':')[0]}"
    folder, mount, _ = alertmanager["volumes"][0].split(":")
    config = alertmanager["command"][0].removeprefix("--config.file=")
    assert (DEPLOY / folder / PurePosixPath(config).relative_to(mount)).is_file()


def test_compose_mounts_the_dashboard_where_grafana_looks():
    mounts = dict(reversed(volume.split(":")[:2]) for volume in SERVICES["grafana"]["volumes"])
    provisioning = mounts["/etc/grafana/provisioning"]
    (provider,) = read_yaml(f"{provisioning}/dashboards/streamnet.yml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    folder = provider["options"]["path"]
    assert (DEPLOY / mounts[folder] / PurePosixPath(home).relative_to(folder)).is_file()


def test_kubernetes_probes_service_and_prometheus_reach_the_workers_port():
    worker = settings_in_image(CONTAINER.get("args"), MANIFESTS["ConfigMap"]["data"])
    ports = {port["name"]: port["containerPort"] for port in CONTAINER["ports"]}
    (served,) = MANIFESTS["Service"]["spec"]["ports"]
    (job,) = read_yaml("prometheus/kubernetes.yml")["scrape_configs"]
    (lookup,) = job["dns_sd_configs"]
    reached = {ports[probe["port"]] for probe in PROBES} | {ports[served["targetPort"]]}
    assert reached | {lookup["port"], int(IMAGE.expose)} == {worker.http_port}
    assert lookup["names"] == [MANIFESTS["Service"]["metadata"]["name"]]


def test_kubernetes_selectors_select_the_workers():
    selectors = [
        MANIFESTS["Service"]["spec"]["selector"],
        MANIFESTS["Deployment"]["spec"]["selector"]["matchLabels"],
        MANIFESTS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"],
    ]
    assert selectors == [POD["metadata"]["labels"]] * 3


def test_image_user_is_a_number_that_kubernetes_can_tell_from_root():
    assert int(IMAGE.user.split(":")[0]) > 0


def test_image_installs_extras_and_starts_a_program_that_the_project_has():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = read_stages(ROOT)["build"].steps[-1].env["EXTRAS"].split(",")
    assert set(extras) <= project["optional-dependencies"].keys()
    assert IMAGE.entrypoint == list(project["scripts"])


def test_build_context_has_what_the_dockerfile_copies_but_no_secrets_or_caches(tmp_path):
    copies = [step for step in read_stages(ROOT)["build"].steps if isinstance(step, Copy)]
    wanted = {
        f"{source}/__init__.py" if (ROOT / source).is_dir() else source
        for step in copies
        for source in step.sources
    }
    assert all((ROOT / name).is_file() for name in wanted)
    for name in {*wanted, ".env", "deploy/token", "streamnet/online/__pycache__/step.nbi"}:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / ".dockerignore").write_text((ROOT / ".dockerignore").read_text())
    assert set(context_files(tmp_path)) == wanted
