"""A throw-away Kubernetes control plane on loopback. It has no node, so no pod ever starts."""

import json
import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import wait_until

NAMESPACE = "check"
_CONTROLLERS = "deployment,replicaset,serviceaccount,disruption"


class Cluster:
    """Its own kubeconfig and home folder keep `kubectl` away from the user's clusters."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._config = folder / "kubeconfig"
        self._env = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "KUBECONFIG": str(self._config),
        }

    def attempt(self, *words: object, given: str = "") -> subprocess.CompletedProcess[str]:
        """Run kubectl, whether or not it succeeds."""
        command = ["kubectl", "--request-timeout=30s", "--warnings-as-errors", *map(str, words)]
        return subprocess.run(command, input=given, env=self._env, capture_output=True, text=True)

    def kubectl(self, *words: object) -> str:
        done = self.attempt(*words)
        if done.returncode:
            raise RuntimeError(f"kubectl {words[0]} failed:\n{done.stderr}")
        return done.stdout

    @contextmanager
    def running(self) -> Iterator[None]:
        client, peer, api = (f"{HOST}:{port}" for port in free_ports(3))
        with ExitStack() as stack:
            self._start(stack, "etcd", self._etcd_flags(client, peer))
            server = self._start(stack, "kube-apiserver", self._api_flags(api, client))
            wait_until(lambda: self._is_ready(server), f"the API server; see {self._folder}")
            flags = {"kubeconfig": self._config, "controllers": _CONTROLLERS}
            self._start(
                stack,
                "kube-controller-manager",
                flags | {"secure-port": 0, "leader-elect": "false"},
            )
            yield

    def _start(self, stack: ExitStack, program: str, flags: dict) -> subprocess.Popen[bytes]:
        command = [program, *(f"--{name}={value}" for name, value in flags.items())]
        with (self._folder / f"{program}.log").open("wb") as log:
            process = subprocess.Popen(command, env=self._env, stdout=log, stderr=log)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def _is_ready(self, server: subprocess.Popen[bytes]) -> bool:
        if server.poll() is not None:
            raise RuntimeError(f"the API server stopped; see the logs in {self._folder}")
        has_certificate = (self._folder / "apiserver.crt").exists()
        return has_certificate and self.attempt("get", "--raw", "/readyz").returncode == 0

    def _etcd_flags(self, client: str, peer: str) -> dict:
        return {
            "data-dir": self._folder / "etcd",
            "listen-client-urls": f"http://{client}",
            "advertise-client-urls": f"http://{client}",
            "listen-peer-urls": f"http://{peer}",
            "initial-advertise-peer-urls": f"http://{peer}",
            "initial-cluster": f"default=http://{peer}",
        }

    def _api_flags(self, address: str, etcd: str) -> dict:
        key, tokens = self._folder / "accounts.key", self._folder / "tokens.csv"
        subprocess.run(["openssl", "genrsa", "-out", key, "2048"], check=True, capture_output=True)
        token = secrets.token_hex(16)
        tokens.write_text(f"{token},admin,admin,system:masters\n")
        self._write_config(address, token)
        return {
            "etcd-servers": f"http://{etcd}",
            "bind-address": HOST,
            "advertise-address": HOST,
            "endpoint-reconciler-type": "none",  # Any other refuses a loopback address.
            "secure-port": address.rpartition(":")[2],
            "cert-dir": self._folder,
            "token-auth-file": tokens,
            "authorization-mode": "RBAC",
            "service-cluster-ip-range": "10.96.0.0/24",
            "service-account-issuer": f"https://{address}",
            "service-account-key-file": key,
            "service-account-signing-key-file": key,
        }

    def _write_config(self, address: str, token: str) -> None:
        server = {"server": f"https://{address}", "certificate-authority": "apiserver.crt"}
        context = {"cluster": "check", "user": "admin", "namespace": NAMESPACE}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "check", "cluster": server}],
            "users": [{"name": "admin", "user": {"token": token}}],
            "contexts": [{"name": "check", "context": context}],
            "current-context": "check",
        }
        self._config.write_text(json.dumps(config))
