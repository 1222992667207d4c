import subprocess
import sys

import pytest

from streamnet.cli.main import COMMANDS, main
from streamnet.cli.score import Settings
from streamnet.cli.settings import read_settings


def settings_of(*arguments):
    return read_settings("score", Settings, ["data.csv", *arguments])


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "streamnet.toml").write_text(text, encoding=encoding)
        return str(tmp_path / "streamnet.toml")

    return write


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    monkeypatch.setenv("STREAMNET_CONFIG", config("warmup = 10\nnodes = 10\nalarm-rate = 0.25\n"))
    monkeypatch.setenv("STREAMNET_WARMUP", "20")
    monkeypatch.setenv("STREAMNET_NODES", "20")
    settings = settings_of("--warmup", "30")
    assert (settings.warmup, settings.nodes, settings.alarm_rate) == (30, 20, 0.25)


@pytest.mark.parametrize("text", ["a, b", '["a", "b"]'])
def test_a_variable_holds_a_list(text, monkeypatch):
    monkeypatch.setenv("STREAMNET_IGNORE", text)
    assert settings_of().ignore == ("a", "b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_file_serves_several_commands_however_windows_saved_it(config, encoding):
    path = config('output = "scores"\nignore = "é"\n', encoding)
    assert settings_of("--config", path).ignore == ("é",)


def test_a_negative_number_is_a_value_not_a_flag():
    assert settings_of("--missing-value", "-1e30").missing_value == ("-1e30",)


def test_the_sensors_preset_sets_an_alarm_rate_that_can_be_changed():
    assert settings_of("--preset", "sensors").alarm_rate == 0.01
    assert settings_of("--preset", "sensors", "--alarm-rate", "0.2").alarm_rate == 0.2


@pytest.mark.parametrize(
    ("arguments", "file", "told"),
    [
        (["--alarm-rate", "2"], "", "--alarm-rate: should be less than 1"),
        (["--warmpu", "9"], "", "did you mean --warmup?"),
        ([""], "", "an argument is empty"),
        ([], "warmpu = 9", "did you mean warmup?"),
        ([], "warmup = 'x'", "warmup in "),
        ([], "warmup = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_gives_one_line(arguments, file, told, config, capsys):
    assert main(["score", "data.csv", "--config", config(file), *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert told in line


@pytest.mark.parametrize("command", COMMANDS)
def test_help_imports_nothing_heavy(command):
    call = [sys.executable, "-X", "importtime", "-m", "streamnet", command, "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    assert f"usage: streamnet {command}" in done.stdout
    assert "pydantic" in done.stderr
    assert "numpy" not in done.stderr
