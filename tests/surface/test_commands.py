"""The commands and flags are exactly those of docs/reference.md."""

import importlib
import re
from typing import get_origin

import pytest

from streamnet.cli.main import COMMANDS, main
from streamnet.options import Positional
from tests.surface.reference import names, rows, tables


def fields_of(command):
    return importlib.import_module(f"streamnet.cli.{command}").Settings.model_fields


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    return capsys.readouterr().out


def listed_flags(command):
    """The (flag, default) cells of each table whose first sentence names the command."""
    return [
        (flag, default)
        for lead, table in tables("Flags")
        if command in names(lead.split(". ")[0])
        for flag, default, _ in table
    ]


def default_cell(field):
    if field.is_required():
        return "required"
    if field.default is None or field.default is False or field.default == ():
        return ""
    return "`true`" if field.default is True else f"`{str(field.default).removesuffix('.0')}`"


def arguments_of(command):
    return [
        name.upper() if field.is_required() else f"[{name.upper()}]"
        for name, field in fields_of(command).items()
        if Positional in field.metadata
    ]


def test_the_commands_and_their_arguments_are_the_listed_ones():
    real = [" ".join(["streamnet", command, *arguments_of(command)]) for command in COMMANDS]
    assert real == [names(row[0])[0] for row in rows("Commands")]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_offers_the_listed_flags_and_choices_and_no_others(command, capsys):
    offered = re.findall(r"^  (--\S+(?: \S+)?)", help_of(command, capsys), re.MULTILINE)
    assert sorted(offered) == sorted(names(flag)[0] for flag, _ in listed_flags(command))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_has_the_listed_default_and_repeats_if_marked(command):
    fields = fields_of(command)
    for flag, default in listed_flags(command):
        field = fields[re.match(r"`--([\w-]+)", flag)[1].replace("-", "_")]
        assert default == default_cell(field), flag
        assert flag.endswith("…") == (get_origin(field.annotation) is tuple), flag
