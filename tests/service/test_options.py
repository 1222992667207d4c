"""Settings that are wrong are refused before any connection is made."""

import pytest

from streamnet.cli.main import main
from streamnet.service.options import ServiceOptions

BASE = {"bootstrap_servers": "127.0.0.1:1", "input": "in", "output": "out"}
LOGIN = ["--security-protocol", "sasl_plaintext", "--sasl-username", "ann"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--output", "in"], "--input and --output are both in"),
        (["--input", "out.rejected"], "--input and --rejected-topic are both"),
        (["--input", "a,b"], "--input should be one topic name"),
        (["--bootstrap-servers", "host:port"], "should be HOST:PORT"),
        (["--scope", "key", "--save", "model"], "--save does not go with --scope key"),
        (["--client-option", "linger.ms"], "should be KEY=VALUE"),
        (["--client-option", "isolation.level=read_uncommitted"], "streamnet sets this itself"),
        (["--client-option", "no.such=1"], '"no.such"'),
        (["--client", "kafka-python", "--client-option", "no.such=1"], "no such setting"),
        (["--client", "kafka-python", "--client-option", "linger_ms=soon"], "should be a number"),
        (["--sasl-username", "ann"], "needs --security-protocol"),
        (LOGIN, "STREAMNET_SASL_PASSWORD"),
        ([*LOGIN, "--sasl-password-file", "absent"], "cannot read the password file"),
        (["--security-protocol", "SSL", "--ssl-ca", "absent.pem"], "no file absent.pem"),
    ],
)
def test_a_wrong_setting_gives_one_line_that_names_it(flags, cause, capsys, monkeypatch):
    monkeypatch.setattr("streamnet.cli.logs.start_logging", lambda level: None)
    base = ["--bootstrap-servers", "127.0.0.1:1", "--input", "in", "--output", "out"]

    assert main(["run", *base, "--http-port", "0", *flags]) == 2

    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_each_group_has_a_state_topic_of_its_own_with_a_legal_name():
    groups = [None, "blue", "night shift", "night/shift"]
    names = [ServiceOptions(**BASE, group=group).state_name for group in groups]

    assert names[:2] == ["out.state", "out.state.blue"]
    assert len(set(names)) == 4


def test_a_password_file_may_end_in_a_newline_and_secrets_are_never_shown(tmp_path):
    (tmp_path / "password").write_text("from a file\r\n")
    login = BASE | {"security_protocol": "SASL_SSL", "sasl_username": "ann"}
    by_file = ServiceOptions(**login, sasl_password_file=tmp_path / "password")
    direct = ServiceOptions(**login, sasl_password="hunter2", client_option=["ssl.key.pem=hunter3"])

    assert (by_file.login_password(), direct.login_password()) == ("from a file", "hunter2")
    assert "hunter" not in repr(direct)
