"""Reads the Dockerfile and .dockerignore. An instruction that it does not know is an error."""

import json
import posixpath
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from dockerfile_parse import DockerfileParser
from dockerfile_parse.util import WordSplitter

BASE_PATH = "/base/bin:/usr/bin:/bin"


@dataclass(frozen=True)
class Run:
    command: str
    workdir: str
    env: dict[str, str]


@dataclass(frozen=True)
class Copy:
    """`stage` is None for the build's context. A `target` that ends in / is a folder."""

    stage: str | None
    sources: list[str]
    target: str


@dataclass
class Stage:
    """A stage, with all that it inherits. `image` is the outside image at the bottom."""

    image: str
    env: dict[str, str] = field(default_factory=lambda: {"PATH": BASE_PATH})
    steps: list[Run | Copy] = field(default_factory=list)
    workdir: str = "/"
    user: str = "0:0"
    expose: str = ""
    entrypoint: list[str] = field(default_factory=list)
    cmd: list[str] = field(default_factory=list)
    healthcheck: list[str] = field(default_factory=list)


def read_stages(root: Path) -> dict[str, Stage]:
    """By name, in order. The stage with no name, which is the image, is called `final`."""
    stages: dict[str, Stage] = {}
    with (root / "Dockerfile").open("rb") as file:
        lines = DockerfileParser(fileobj=file).structure
    for line in lines:
        if line["instruction"] == "FROM":
            parent, _, name = line["value"].partition(" AS ")
            stage = stages.get(parent, Stage(parent))
            stage = replace(stage, env=dict(stage.env), steps=list(stage.steps))
            stages[name or "final"], arguments = stage, {}
        elif line["instruction"] != "COMMENT":
            _apply(stage, arguments, line["instruction"], line["value"])
    return stages


def _apply(stage: Stage, arguments: dict[str, str], instruction: str, text: str) -> None:
    def pairs() -> list[list[str]]:
        words = WordSplitter(text, args=arguments, envs=stage.env).split()
        return [word.split("=", 1) for word in words]

    match instruction:
        case "ARG":
            arguments.update(pairs())
        case "ENV":
            stage.env.update(pairs())
        case "RUN":
            stage.steps.append(Run(text, stage.workdir, arguments | stage.env))
        case "COPY":
            *sources, target = shlex.split(text)
            origin = sources.pop(0).split("=")[1] if text.startswith("--from=") else None
            stage.steps.append(Copy(origin, sources, posixpath.join(stage.workdir, target)))
        case "WORKDIR" | "USER" | "EXPOSE":
            setattr(stage, instruction.lower(), text)
        case "ENTRYPOINT" | "CMD" | "HEALTHCHECK":
            setattr(stage, instruction.lower(), json.loads(text.split("CMD ", 1)[-1]))
        case _:
            raise ValueError(f"scripts/check-image cannot follow the instruction {instruction}")


def context_files(root: Path) -> Iterator[str]:
    """What Docker would send to a build: the last rule that matches a file or its folder wins."""
    lines = (root / ".dockerignore").read_text().splitlines()
    rules = [
        (_pattern(line.removeprefix("!")), line.startswith("!"))
        for line in reversed(lines)
        if line and not line.startswith("#")
    ]
    for path in root.rglob("*"):
        name = path.relative_to(root).as_posix()
        if next((keep for rule, keep in rules if rule.fullmatch(name)), True) and path.is_file():
            yield name


def _pattern(glob: str) -> re.Pattern[str]:
    body = re.escape(glob).replace(r"\*\*/", "(.*/)?").replace(r"\*", "[^/]*")
    return re.compile(f"{body}(/.*)?")
