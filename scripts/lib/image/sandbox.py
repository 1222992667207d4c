"""Runs a stage's steps in bubblewrap, with a clean folder as the root and no privileges.

This machine's /usr and /etc, read-only, stand in for the base image.
"""

import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from scripts.lib.image.dockerfile import Copy, Run, Stage, context_files, read_stages

SYSTEM = ("/usr", "/etc", "/bin", "/lib", "/lib64")
SYSTEM_PYTHON = "/usr/bin/python3"
NOBODY = 65534
_RESOLVER = "/run/systemd/resolve"  # Where /etc/resolv.conf often points.


def build(project: Path, work: Path) -> tuple[Stage, Path]:
    """The last stage and its root. Nothing else of the build is left."""
    work.chmod(0o755)
    stages = read_stages(project)
    for name in context_files(project):
        (work / "context" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(project / name, work / "context" / name)
    for name, stage in stages.items():
        root = _new_root(work / name)
        for step in stage.steps:
            if isinstance(step, Copy):
                _copy(step, work / (step.stage or "context"), root)
            else:
                _run(step, root)
    for name in {"context", *stages} - {"final"}:
        shutil.rmtree(work / name)
    return stages["final"], work / "final"


def container(
    stage: Stage, root: Path, command: Sequence[str], env: Mapping[str, str]
) -> list[str]:
    """The command line that runs `command` as the image's user, where nothing can be written."""
    user, group = stage.user.split(":")
    options = ["--uid", user, "--gid", group, "--chdir", stage.workdir]
    options += ["--remount-ro", "/dev", "--remount-ro", "/"]
    return _inside(root, options, stage.env | {"HOME": "/"} | dict(env), command)


def _new_root(root: Path) -> Path:
    root.mkdir()
    if os.geteuid() == 0:
        os.chown(root, NOBODY, NOBODY)
    _execute(root, "mkdir", "-p", "/tmp", "/base/bin")
    _execute(root, "ln", "-s", SYSTEM_PYTHON, "/base/bin/python")
    return root


def _copy(step: Copy, origin: Path, root: Path) -> None:
    """Of a folder, the content is copied. Times are not kept, so nothing may rely on them."""
    print(f"COPY {' '.join(step.sources)} -> {step.target}", flush=True)
    for source in step.sources:
        is_folder = (origin / source.lstrip("/")).is_dir()
        _execute(root, "mkdir", "-p", step.target if is_folder else step.target.rpartition("/")[0])
        copy = ["cp", "-RP", f"/mnt/{source}{'/.' * is_folder}", step.target]
        _execute(root, *copy, options=["--ro-bind", str(origin), "/mnt"])


def _run(step: Run, root: Path) -> None:
    """pip gets this machine's way to its packages, as a build gets Docker's proxy settings."""
    print(f"RUN {step.command}", flush=True)
    network = {
        name: text
        for name, text in os.environ.items()
        if name.upper().endswith("_PROXY") or name in ("PIP_CERT", "PIP_INDEX_URL")
    }
    options = ["--dir", step.workdir, "--chdir", step.workdir]
    options += ["--ro-bind-try", _RESOLVER, _RESOLVER]
    _execute(root, "sh", "-c", step.command, options=options, env=network | step.env)


def _execute(
    root: Path, *command: str, options: Sequence[str] = (), env: Mapping[str, str] | None = None
) -> None:
    variables = {"PATH": "/usr/bin:/bin", "HOME": "/tmp"} | dict(env or {})
    subprocess.run(_inside(root, options, variables, command), check=True, umask=0o022)


def _inside(
    root: Path, options: Sequence[str], env: Mapping[str, str], command: Sequence[str]
) -> list[str]:
    line = []
    if os.geteuid() == 0:
        line += ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    line += ["bwrap", "--unshare-user", "--die-with-parent", "--bind", str(root), "/"]
    for folder in SYSTEM:
        line += ["--ro-bind-try", folder, folder]
    line += ["--dev", "/dev", "--ro-bind", "/proc", "/proc", "--clearenv"]
    for name, text in env.items():
        line += ["--setenv", name, text]
    return [*line, *options, "--", *command]
