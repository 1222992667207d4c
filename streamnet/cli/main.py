"""The `streamnet` command. It imports only the command that was asked for, to start quickly."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from streamnet.cli.commands import COMMANDS
from streamnet.cli.logs import printable, start_logging
from streamnet.errors import SettingsError, StreamnetError

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 2 for a wrong setting, 1 for other errors."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = _parser().parse_args(arguments[:1] or ["--help"]).command
    # The matrices are small, so BLAS threads only spin; parallelism comes from workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Whatever the locale: it carries users' text.
    try:
        status = _run(command, arguments[1:])
        sys.stdout.flush()
    except StreamnetError as error:
        print(f"streamnet: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, SettingsError) else 1
    except MemoryError:
        print("streamnet: out of memory; give it more, or a smaller input", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would fail again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def _run(command: str, arguments: list[str]) -> int:
    from streamnet.cli.precompile.on_demand import OnDemand
    from streamnet.cli.settings import read_settings
    from streamnet.jit.misses import watching

    module = importlib.import_module(f"streamnet.cli.{command}")
    settings = read_settings(command, module.Settings, arguments)
    start_logging(settings.log_level, is_default="log_level" not in settings.model_fields_set)
    with watching(OnDemand(command)):
        return int(module.main(settings))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="streamnet",
        description="Learn what is normal in a numeric stream; find anomalies and fill gaps.",
        epilog="`streamnet COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # Too slow to import for every command.

        print(f"streamnet {version('streamnet')}")
        parser.exit()
