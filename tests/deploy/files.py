"""The deployment files, parsed."""

import json
from pathlib import Path

import yaml

from scripts.lib.image.dockerfile import read_stages

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


IMAGE = read_stages(ROOT)["final"]
COMPOSE = read_yaml("compose.yaml")
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/streamnet.json").read_text())
RULES = [rule for group in read_yaml("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
MANIFESTS = {
    manifest["kind"]: manifest
    for path in sorted(DEPLOY.glob("kubernetes/*.yaml"))
    for manifest in yaml.safe_load_all(path.read_text())
}
POD = MANIFESTS["Deployment"]["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]
PROBES = [CONTAINER[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
