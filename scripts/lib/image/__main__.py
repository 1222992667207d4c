"""Build the image without Docker, and show that it serves from a read-only root."""

import json
import os
import signal
import stat
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from scripts.lib.image.dockerfile import Stage
from scripts.lib.image.sandbox import build, container
from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import wait_until
from scripts.lib.web.viewer import watching
from streamnet.demo.shuttle import load_shuttle

PROJECT = Path(__file__).resolve().parents[3]
RECORDS = 20_000
COMPILED = "IR DUMP"  # numba prints this for each function that it compiles, given NUMBA_DUMP_IR.
# Prints whether the machine code of the kernels that a model loads has AVX's `vzeroupper`.
USES_AVX = """
from numba.core.codegen import JITCodeLibrary
from streamnet import Model
loaded, load = [], JITCodeLibrary._set_compiled_object
JITCodeLibrary._set_compiled_object = lambda self, code: (loaded.append(code), load(self, code))
Model(["a"]).process([[1.0]])
print(bytes.fromhex("c5f877") in b"".join(loaded) if loaded else "nothing was loaded")
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Image:
    stage: Stage
    root: Path

    def command(self, *words: str, **env: str) -> list[str]:
        return container(self.stage, self.root, words, {"NUMBA_DUMP_IR": "1"} | env)

    def run(self, *words: str, stdin: str = "", **env: str) -> subprocess.CompletedProcess[str]:
        command = self.command(*words, **env)
        return subprocess.run(command, input=stdin, capture_output=True, text=True)


def require(holds: object, claim: str, evidence: str = "") -> None:
    if not holds:
        sys.exit(f"FAILED  {claim}\n{evidence[-3000:]}")
    print(f"ok      {claim}", flush=True)


def require_no_compiling(output: str, subject: str) -> None:
    compiled = [line for line in output.splitlines() if COMPILED in line]
    require(not compiled, f"{subject} compiled nothing", "\n".join(compiled))


def check_files(image: Image) -> None:
    user = image.run("id", "-u").stdout.strip()
    require(user not in ("", "0"), f"it runs as user {user}")
    for folder in ("/", "/tmp", "/dev/shm", "/opt/streamnet"):
        refusal = image.run("touch", f"{folder}/probe").stderr
        require("Read-only file system" in refusal, f"{folder} is read-only", refusal)
    # Under Docker the files belong to root, not to the user as here.
    files = [path for path in (image.root / "opt").rglob("*") if not path.is_symlink()]
    private = [str(path) for path in files if not path.stat().st_mode & stat.S_IROTH]
    require(not private, "every user can read its files", "\n".join(private))
    print(f"        they take {sum(path.stat().st_size for path in files) / 1e6:.0f} MB")


def check_file_commands(image: Image, messages: list[bytes]) -> None:
    text = b"\n".join(messages[:3000]).decode()
    for command in ("score", "evaluate"):
        done = image.run(*image.stage.entrypoint, command, "-", stdin=text)
        require(done.returncode == 0 and done.stdout, f"`{command}` works", done.stderr)
        require_no_compiling(done.stdout, f"`{command}`")
    # The control: with another processor named, the cache is of no use, and that must show.
    kernel = "import numpy, streamnet.layout.live as m; m.lay_out_dictionary(numpy.eye(4), "
    kernel += "numpy.ones(4), None)"
    done = image.run("python", "-c", kernel, NUMBA_CPU_NAME="x86-64")
    noticed = done.returncode == 0 and COMPILED in done.stdout
    require(noticed, "without the cache a kernel compiles, and this check sees it", done.stderr)


def check_processors(image: Image, messages: list[bytes]) -> None:
    """QEMU shows the image an old processor, and stops at any instruction that it lacks."""
    text, python = b"\n".join(messages[:1000]).decode(), "/opt/streamnet/bin/python"
    score = python, "-m", "streamnet", "score", "-"
    here = image.run(*score, stdin=text)
    for processor, has_avx2 in (("Haswell", True), ("Nehalem", False)):
        emulator = "qemu-x86_64", "-cpu", processor
        done = image.run(*emulator, python, "-c", USES_AVX)
        claim = f"on a {processor} the kernels {'use' if has_avx2 else 'do without'} AVX"
        require(done.stdout.strip() == str(has_avx2), claim, done.stdout + done.stderr)
        done = image.run(*emulator, *score, stdin=text)
        require(done.returncode == 0, "`score` works there", done.stderr)
        require_no_compiling(done.stdout, "it")
        require(_verdicts(done.stdout) == _verdicts(here.stdout), "it finds the same anomalies")


def _verdicts(results: str) -> list[tuple[str, bool]]:
    return [(each["status"], each["anomaly"]) for each in map(json.loads, results.splitlines())]


@contextmanager
def started(command: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.kill()


def check_service(image: Image, messages: list[bytes], kafka: Topics, log: Path) -> None:
    topic, (port,) = kafka.create(), free_ports(1)
    kafka.produce(topic, messages)
    env = {
        "STREAMNET_BOOTSTRAP_SERVERS": kafka.address,
        "STREAMNET_INPUT": topic,
        "STREAMNET_OUTPUT": f"{topic}.scored",
        "STREAMNET_HTTP_HOST": HOST,  # The sandbox shares this machine's network.
        "STREAMNET_HTTP_PORT": str(port),
    }

    def is_healthy() -> bool:
        return image.run(*image.stage.healthcheck, **env).returncode == 0

    require(not is_healthy(), "the health check fails with no worker")
    with started(image.command(*image.stage.entrypoint, *image.stage.cmd, **env), log) as worker:
        wait_until(lambda: worker.poll() is not None or is_healthy(), "a healthy worker")
        require(worker.poll() is None, "the health check passes with one", log.read_text())
        results = kafka.read(f"{topic}.scored", len(messages))
        require(len(results) == len(messages), f"{len(results):,} records have one result each")
        use_page_and_api(f"http://{HOST}:{port}", messages[0])
        began = time.monotonic()
        psutil.Process(worker.pid).children()[0].send_signal(signal.SIGTERM)
        status = worker.wait(60)
        claim = f"SIGTERM ends it cleanly, in {time.monotonic() - began:.1f} s"
        require(status == 0, claim, log.read_text())
    require_no_compiling(log.read_text(), "the worker")


def use_page_and_api(url: str, record: bytes) -> None:
    for view in ("map", "components", "distances"):
        with watching(url, view=view) as frames:
            wait_until(lambda: frames, f"a frame of the view {view}")
    post = urllib.request.Request(f"{url}/api/score", record, {"Content-Type": "application/json"})
    for request, expected in ((url, b"<html"), (post, b'"status":"ok"')):
        with _DIRECT.open(request, timeout=60) as response:
            body = response.read()
        require(expected in body, f"{response.url} answers", body.decode())


def main() -> None:
    shuttle = load_shuttle()
    messages = [shuttle.message(number) for number in range(RECORDS)]
    with tempfile.TemporaryDirectory(prefix="streamnet-image-") as work:
        image = Image(*build(PROJECT, Path(work)))
        check_files(image)
        check_file_commands(image, messages)
        check_processors(image, messages)
        kafka = Topics(os.environ["KAFKA_TEST_BROKER"])
        check_service(image, messages, kafka, Path(work, "worker.log"))


if __name__ == "__main__":
    main()
