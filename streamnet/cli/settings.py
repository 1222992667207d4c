"""A command's settings, from flags, `STREAMNET_*` variables and a TOML file, in that order.

A command is a module with a `Settings` class, which combines groups of `Options`, and a `main`.
Flags and help come from the fields, so each setting is declared once.
"""

import argparse
import difflib
import importlib
import json
import os
import re
import tomllib
import types
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NoReturn, TypeVar

from pydantic import Field, ValidationError
from pydantic.fields import FieldInfo

from streamnet.cli.commands import COMMANDS
from streamnet.errors import SettingsError
from streamnet.options import Options, Positional, Repeatable

PREFIX = "STREAMNET_"


class CommandSettings(Options):
    """General options"""

    config: Path | None = Field(None, description="read settings from this TOML file")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="least important messages to show"
    )


Settings = TypeVar("Settings", bound=CommandSettings)


def read_settings(command: str, kind: type[Settings], arguments: Sequence[str]) -> Settings:
    """Merge and validate the three sources. An error names the setting and where it came from."""
    flags = vars(_parser(command, kind).parse_intermixed_args(arguments))
    variables = _variables(kind)
    config = flags.get("config", variables.get("config"))
    from_file = _file(Path(config), kind) if config else {}
    origins = (
        {name: f"{name} in {config}" for name in from_file}
        | {name: PREFIX + name.upper() for name in variables}
        | {name: _label(name, kind.model_fields[name]) for name in flags}
    )
    try:
        return kind(**(from_file | variables | flags))
    except ValidationError as error:
        raise SettingsError(_explain(error, kind, origins)) from None


def _label(name: str, field: FieldInfo) -> str:
    return name.upper() if Positional in field.metadata else "--" + name.replace("_", "-")


def _plain_type(field: FieldInfo) -> Any:
    """The field's type, without `| None`."""
    if typing.get_origin(field.annotation) in (types.UnionType, typing.Union):
        return typing.get_args(field.annotation)[0]
    return field.annotation


def _is_repeatable(field: FieldInfo) -> bool:
    return typing.get_origin(_plain_type(field)) in (tuple, list) or Repeatable in field.metadata


def _nearest(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]}?" if close else ""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        unknown = message.removeprefix("unrecognized arguments: ")
        if unknown != message:
            # Only the first word: what follows a mistyped flag may be a secret.
            word = unknown.partition(" ")[0].partition("=")[0]
            hint = _nearest(word, self._option_string_actions)
            message = f"unknown argument {word}{hint}" if word else "an argument is empty"
        raise SettingsError(f"{message} (see `{self.prog} --help`)")


def _parser(command: str, kind: type[CommandSettings]) -> argparse.ArgumentParser:
    summary = COMMANDS[command]
    positional = [
        name.upper() if field.is_required() else f"[{name.upper()}]"
        for name, field in kind.model_fields.items()
        if Positional in field.metadata
    ]
    parser = _Parser(
        prog=f"streamnet {command}",
        usage=" ".join(["%(prog)s", *positional, "[options]"]),
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"Each option can also be a {PREFIX}* variable or a key of the --config file.",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    # Otherwise `--missing-value -1e30` would be taken for two flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d|-inf")
    added: set[str] = set()
    groups: dict[str, argparse._ArgumentGroup] = {}
    for owner in kind.__mro__:
        names = [
            name
            for name in vars(owner).get("__annotations__", ())
            if name in kind.model_fields and name not in added
        ]
        title = (owner.__doc__ or command).splitlines()[0].rstrip(".")
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        for name in names:
            _add_argument(groups[title], name, kind.model_fields[name])
        added.update(names)
    return parser


def _add_argument(group: argparse._ArgumentGroup, name: str, field: FieldInfo) -> None:
    plain, label, text = _plain_type(field), _label(name, field), _help(field)
    if Positional in field.metadata:
        group.add_argument(name, nargs="?", metavar=label, help=text)
    elif plain is bool:
        action = argparse.BooleanOptionalAction if field.default else "store_true"
        group.add_argument(label, action=action, help=text)
    else:
        action = "append" if _is_repeatable(field) else "store"
        group.add_argument(label, action=action, metavar=_placeholder(field), help=text)


def _placeholder(field: FieldInfo) -> str:
    plain = _plain_type(field)
    if field.title:
        return field.title
    if typing.get_origin(plain) is Literal:
        return "{" + ",".join(typing.get_args(plain)) + "}"
    return {int: "N", float: "X", Path: "FILE"}.get(plain, "TEXT")


def _help(field: FieldInfo) -> str:
    text = field.description or ""
    if _is_repeatable(field):
        text += " (required, repeatable)" if field.is_required() else " (repeatable)"
    elif field.is_required():
        text += " (required)"
    elif field.default is not None and field.default is not False:
        text += f" (default: {str(field.default).removesuffix('.0')})"
    return text.replace("%", "%%")


def _variables(kind: type[CommandSettings]) -> dict[str, Any]:
    """Unknown variables are ignored: Kubernetes sets several for a Service named streamnet."""
    found = {name: os.environ.get(PREFIX + name.upper(), "") for name in kind.model_fields}
    return {
        name: _list(name, text) if _is_repeatable(kind.model_fields[name]) else text
        for name, text in found.items()
        if text
    }


def _list(name: str, text: str) -> list[str]:
    if not text.startswith("["):
        return [item.strip() for item in text.split(",")]
    try:
        return [str(item) for item in json.loads(text)]
    except (ValueError, RecursionError):
        raise SettingsError(
            f'{PREFIX}{name.upper()} is not a list; write a,b or ["a", "b"]'
        ) from None


def _file(path: Path, kind: type[CommandSettings]) -> dict[str, Any]:
    table = {key.replace("-", "_"): value for key, value in _read_toml(path).items()}
    for key in table.keys() - kind.model_fields.keys():
        _require_known(key, path)
    return {
        name: _from_toml(table[name], field)
        for name, field in kind.model_fields.items()
        if name in table
    }


def _from_toml(value: Any, field: FieldInfo) -> Any:
    if not _is_repeatable(field):
        return value
    if isinstance(value, dict):
        return [f"{key}={item}" for key, item in value.items()]
    return [str(item) for item in (value if isinstance(value, list) else [value])]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeError:
        raise SettingsError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (ValueError, RecursionError) as error:  # Also a huge number, or endless brackets.
        raise SettingsError(f"{path} is not valid TOML: {error}") from None


def _require_known(key: str, path: Path) -> None:
    """One file may serve several commands, so a key is wrong only if no command has it."""
    modules = [importlib.import_module(f"streamnet.cli.{command}") for command in COMMANDS]
    known = {name for module in modules for name in module.Settings.model_fields}
    if key not in known:
        raise SettingsError(f"{path} has an unknown setting {key!r}{_nearest(key, known)}")


def _explain(error: ValidationError, kind: type[CommandSettings], origins: dict[str, str]) -> str:
    """One line for all problems. It never repeats a value, which may be a secret."""
    problems = []
    for problem in error.errors():
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "missing":
            problems.append(f"{_label(name, kind.model_fields[name])} is required")
        elif name:
            problems.append(f"{origins.get(name, name)}: {message}")
        else:
            problems.append(message)
    return "; ".join(problems)
