"""Settings that are wrong are refused before any connection is made."""

import re

import pytest

from streamnet.cli.main import main
from streamnet.cli.run import Settings
from streamnet.cli.settings import read_settings
from streamnet.service.options import ServiceOptions
from tests.surface.reference import DOCS

BASE = {"bootstrap_servers": "127.0.0.1:1", "input": "in", "output": "out"}
LOGIN = ["--security-protocol", "sasl_plaintext", "--sasl-username", "ann"]
OAUTH = [*LOGIN, "--sasl-password", "secret", "--sasl-mechanism", "oauthbearer"]
MSK = ["--sasl-mechanism", "AWS_MSK_IAM", "--security-protocol"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--output", "in"], "--input and --output are both in"),
        (["--input", "out.rejected"], "--input and --rejected-topic are both"),
        (["--input", "a b"], "--input should be one topic name"),
        (["--input", "more", "--repartition", "never"], "more than one --input needs"),
        (["--input", "out.state.repartition"], "the name of the repartition topic"),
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
        (OAUTH, "needs --oauth-token-url"),
        ([*OAUTH, "--oauth-token-url", "127.0.0.1/token"], "should be https://"),
        ([*OAUTH, "--oauth-token-url", "https://ann:secret@127.0.0.1/"], "no login in it"),
        ([*OAUTH, "--oauth-extension", "pool_id=1"], "a key of letters"),
        (["--oauth-scope", "kafka"], "need --sasl-mechanism OAUTHBEARER"),
        (["--aws-region", "eu-west-1"], "needs --sasl-mechanism AWS_MSK_IAM"),
        ([*MSK, "SASL_PLAINTEXT"], "needs --security-protocol SASL_SSL"),
        ([*MSK, "SASL_SSL"], "needs --aws-region"),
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


def test_the_client_secret_is_not_sent_unencrypted_when_all_else_is_encrypted():
    login = {"sasl_mechanism": "OAUTHBEARER", "sasl_username": "ann", "sasl_password": "secret"}
    settings = BASE | login | {"oauth_token_url": "http://login.invalid/token"}

    assert ServiceOptions(**settings, security_protocol="SASL_PLAINTEXT").uses_tokens
    with pytest.raises(ValueError, match="unencrypted"):
        ServiceOptions(**settings, security_protocol="SASL_SSL")


def test_the_examples_for_managed_services_are_accepted(tmp_path):
    page = (DOCS / "managed-kafka.md").read_text()
    oauth, *others = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert len(others) >= 4
    for example in others:
        whole = example if "bootstrap" in example else f'bootstrap-servers = "k"\n{oauth}{example}'
        (tmp_path / "run.toml").write_text(whole)
        flags = ["--input", "in", "--output", "out", "--sasl-password", "secret"]

        settings = read_settings("run", Settings, [*flags, "--config", str(tmp_path / "run.toml")])

        assert settings.security_protocol == "SASL_SSL"
