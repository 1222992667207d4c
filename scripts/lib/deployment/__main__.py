"""Load the Compose file with Docker Compose, and apply the manifests to a real API server."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.lib.deployment.cluster import NAMESPACE, Cluster
from scripts.lib.kafka.waiting import wait_until

DEPLOY = Path(__file__).resolve().parents[3] / "deploy"
WORKERS = DEPLOY / "kubernetes" / "workers.yaml"


def confirm(holds: object, text: str, detail: str = "") -> None:
    if not holds:
        raise RuntimeError(f"{text}\n{detail}")
    print("ok  ", text, flush=True)


def check_compose(folder: Path) -> None:
    # Loading a file needs no daemon, so none is within reach.
    env = {"PATH": os.environ["PATH"], "HOME": str(folder), "DOCKER_HOST": f"unix://{folder}/none"}

    def compose(*words: object, given: str = "") -> subprocess.CompletedProcess[str]:
        command = ["docker-compose", "--project-directory", DEPLOY, *words]
        return subprocess.run(command, input=given, env=env, capture_output=True, text=True)

    text, load = (DEPLOY / "compose.yaml").read_text(), ("-f", "-", "config", "--format", "json")
    done = compose(*load, given=text)
    sound = done.returncode == 0 and not done.stderr
    confirm(sound, "Docker Compose loads the file with no warning", done.stderr)
    services = json.loads(done.stdout)["services"].values()
    mounts = [mount for each in services for mount in each.get("volumes", ())]
    paths = [Path(mount["source"]) for mount in mounts if mount["type"] == "bind"]
    paths += [Path(each["build"]["context"], "Dockerfile") for each in services if "build" in each]
    confirm(paths and all(map(Path.exists, paths)), "each mount and build context exists")
    broken = compose(*load, given=text.replace("\n  topic:", "\n  renamed:"))
    confirm("undefined service" in broken.stderr, "it refuses a copy with a broken dependency")


def check_manifests(cluster: Cluster) -> None:
    kubectl = cluster.kubectl
    version = json.loads(kubectl("get", "--raw", "/version"))["gitVersion"]
    kubectl("create", "namespace", NAMESPACE)
    policy = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]
    kubectl("label", "namespace", NAMESPACE, *policy)
    kubectl("create", "secret", "generic", "streamnet", "--from-literal=STREAMNET_HTTP_TOKEN=test")
    done = cluster.attempt("apply", "--validate=strict", "-f", WORKERS.parent)
    confirm(done.returncode == 0, f"Kubernetes {version} takes the manifests", done.stderr)

    def get(kind: str) -> dict:
        return json.loads(kubectl("get", kind, "streamnet", "-o", "json"))

    replicas = get("deployment")["spec"]["replicas"]
    selector = ",".join(map("=".join, get("service")["spec"]["selector"].items()))

    def pods() -> int:
        return len(kubectl("get", "pods", "-l", selector, "-o", "name").split())

    wait_until(lambda: pods() == replicas, "pods that the Service selects")
    print(f"ok   {replicas} pods pass the restricted policy, and the Service selects them")
    wait_until(lambda: get("pdb")["status"]["expectedPods"] == replicas, "the disruption budget")
    print("ok   the disruption budget counts them")
    for old, new, word in [
        ("livenessProbe", "livenesProbe", "unknown field"),
        ("allowPrivilegeEscalation: false", "allowPrivilegeEscalation: true", "PodSecurity"),
    ]:
        broken = WORKERS.read_text().replace(old, new)
        done = cluster.attempt("apply", "--dry-run=server", "-f", "-", given=broken)
        confirm(done.returncode and word in done.stderr, f"it objects to a copy with `{new}`")


def main() -> int:
    folder = Path(tempfile.mkdtemp(prefix="deployment-"))
    cluster = Cluster(folder)
    try:
        check_compose(folder)
        with cluster.running():
            check_manifests(cluster)
    except (RuntimeError, TimeoutError) as error:
        print(f"FAIL {error}\nThe logs are in {folder}.")
        return 1
    shutil.rmtree(folder)
    return 0


sys.exit(main())
