"""Java, Maven and Kafka's jars. Only the standard library is used: no venv may exist yet."""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(__file__).resolve().parents[3] / ".cache" / "kafka"
POM = Path(__file__).with_name("pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
OLDEST_JAVA = 17

# For each package manager: the packages that bring each program.
PACKAGES = {
    "apt-get": {"java": "default-jre-headless", "mvn": "maven"},
    "dnf": {"java": "java-21-openjdk-headless", "mvn": "maven"},
}


class BrokerError(Exception):
    """The broker cannot be fetched, started or stopped. The message says what to do."""


def classpath(pom: Path = POM) -> str:
    """The class path of Kafka or another pom, after installing and fetching whatever is missing."""
    CACHE.mkdir(parents=True, exist_ok=True)
    jars = CACHE / f"jars-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    with (CACHE / "fetch.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Several test processes may arrive at once.
        if _java_version() < OLDEST_JAVA:
            _install("java")
        if _java_version() < OLDEST_JAVA:
            raise BrokerError(f"Kafka needs Java {OLDEST_JAVA} or later first on the PATH")
        if not jars.is_dir():
            _fetch(pom, jars)
    return str(jars / "*")


def _java_version() -> int:
    if not shutil.which("java"):
        return 0
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(\d+)', banner)
    return int(found[1]) if found else 0


def _fetch(pom: Path, jars: Path) -> None:
    if not shutil.which("mvn"):
        _install("mvn")
    what = "Apache Kafka, about 45 MB," if pom == POM else f"the jars of {pom.name}"
    print(f"Fetching {what} with Maven (once) ...", file=sys.stderr)
    partial = jars.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    options = ["-B", "-q", "-f", pom, "-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
    done = subprocess.run(["mvn", *options, COPY_JARS], capture_output=True, text=True)
    if done.returncode:
        raise BrokerError(f"Maven could not fetch the jars:\n{done.stdout}{done.stderr}")
    partial.rename(jars)


def _install(program: str) -> None:
    manager = next(filter(shutil.which, PACKAGES), None)
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if manager and (not as_root or shutil.which("sudo")):
        package = PACKAGES[manager][program]
        print(f"Installing {package} with {manager} ...", file=sys.stderr)
        command = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", manager, "-y", "-q"]
        if manager == "apt-get":
            subprocess.run([*command, "update"], stdout=subprocess.DEVNULL)
        subprocess.run([*command, "install", package], stdout=subprocess.DEVNULL)
    if not shutil.which(program):
        raise BrokerError(
            f"{program} is missing and could not be installed. Install Java {OLDEST_JAVA} or later "
            "and Maven, for example with `sudo apt-get install default-jre-headless maven` or "
            "`brew install openjdk maven`, and put both on the PATH"
        )
