"""The released program, installed from git into an environment of its own."""

import argparse
import subprocess
import sys
from pathlib import Path

RELEASE = "94ef85d"
ROOT = Path(__file__).resolve().parents[3]


def add_release_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--release",
        type=Path,
        metavar="PROGRAM",
        help=f"the `streamnet` of an installed release (default: install {RELEASE} into .cache)",
    )


def release_program(given: Path | None) -> list[str]:
    """The command that starts the release, whatever PYTHONPATH says."""
    return ["env", "-u", "PYTHONPATH", str(given.resolve() if given else _install())]


def _install() -> Path:
    folder = ROOT / ".cache" / f"release-{RELEASE}"
    program = folder / "bin" / "streamnet"
    if not program.exists():
        print(f"Installing the release {RELEASE} into {folder} ...", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        source = folder / "source.tar"
        subprocess.run(["git", "-C", ROOT, "archive", "-o", source, RELEASE], check=True)
        pip = [folder / "bin" / "pip", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "install", source], check=True)
    return program
