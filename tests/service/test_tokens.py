"""Logins by bearer token: OAuth's client credentials, and Amazon MSK's IAM."""

import base64
import hashlib
import hmac
import logging
import os
import sys
import time
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import pytest

from scripts.lib.kafka.identity import CLIENT_ID, CLIENT_SECRET, TokenEndpoint, sign_token
from scripts.lib.kafka.topics import Topics
from streamnet.errors import MissingExtraError
from streamnet.service.clients.choice import load_client
from streamnet.service.clients.common import unreachable
from streamnet.service.clients.interface import BrokerError, RefusedError
from streamnet.service.clients.tokens import Token, TokenCache, request_token, sign_for_msk
from streamnet.service.options import ServiceOptions
from tests.service.support import CONNECT_TIMEOUTS, Running, answers, readings, run, undisturbed

TOPICS = {"input": "in", "output": "out"}
AWS_KEY, AWS_SECRET = "AKIDMADEUP", "made-up-secret"
MSK = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM"}


@pytest.fixture
def pipeline(new_pipeline, secure_broker, client):
    return new_pipeline(Topics(secure_broker.address), client)


@pytest.fixture
def endpoint(secure_broker):
    with TokenEndpoint(secure_broker.folder) as endpoint:
        yield endpoint


@pytest.fixture
def listener(secure_broker):
    return {
        "bootstrap_servers": secure_broker.listener("OAUTH"),
        "security_protocol": "SASL_SSL",
        "ssl_ca": secure_broker.folder / "ca.pem",
    }


@pytest.fixture
def oauth(listener, endpoint):
    login = {"sasl_username": CLIENT_ID, "sasl_password": CLIENT_SECRET}
    return listener | login | {"sasl_mechanism": "OAUTHBEARER", "oauth_token_url": endpoint.url}


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """Made-up credentials, and no way for the SDK to look for others."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", AWS_KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", AWS_SECRET)


def test_a_worker_outlives_its_tokens_and_an_outage_of_the_endpoint(
    pipeline, endpoint, oauth, caplog
):
    caplog.set_level(logging.DEBUG, "streamnet")
    endpoint.lifetime = 6
    messages = readings(150)
    pipeline.send(messages[:50])
    extras = {"oauth_scope": "kafka write", "oauth_extension": ["logicalCluster=lkc-1"]}

    with Running(pipeline, **oauth, **extras, session_timeout=10) as running:
        running.wait_until_done()
        enough = len(endpoint.issued) + 3  # By then the tokens used so far have expired.
        running.wait_for(lambda: len(endpoint.issued) >= enough, "new tokens")
        pipeline.send(messages[50:100])
        running.wait_until_done()
        endpoint.canned = (503, b"")
        time.sleep(endpoint.lifetime + 1)
        pipeline.send(messages[100:])
        endpoint.lifetime, endpoint.canned = 3_600, None
        running.wait_until_done()

    assert answers(pipeline.results()) == undisturbed(messages)
    assert endpoint.forms[0] == {"grant_type": "client_credentials", "scope": "kafka write"}
    assert not [secret for secret in (CLIENT_SECRET, *endpoint.issued) if secret in caplog.text]


def test_a_token_that_the_broker_refuses_is_named_as_the_cause(client, endpoint, oauth):
    endpoint.audience = "another-service"

    def refusal(seconds):
        options = ServiceOptions(**TOPICS, **oauth, client=client, connect_timeout=seconds)
        with pytest.raises(BrokerError) as error:
            load_client(options).admin()
        return str(error.value)

    assert any("accept this token" in refusal(seconds) for seconds in CONNECT_TIMEOUTS)


def test_a_connection_closed_with_no_reason_points_at_the_login_too(oauth):
    options = ServiceOptions(**TOPICS, **oauth)

    error = unreachable(options, ["KafkaConnectionError: socket disconnected", "timed out"])

    assert "accept this token" in str(error)


def test_a_wrong_secret_is_refused_at_once_and_not_repeated(client, endpoint, oauth):
    options = ServiceOptions(**TOPICS, **oauth | {"sasl_password": "hunter2"}, client=client)

    with pytest.raises(RefusedError, match="HTTP 401, invalid_client") as refusal:
        load_client(options).admin()

    assert "hunter2" not in str(refusal.value)
    assert len(endpoint.forms) == 1


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, b"<html>Sign in</html>", "not JSON"),
        (200, b'{"id_token": "abc"}', "valid access_token"),
        (200, b'{"access_token": "a\\u0001b=c"}', "valid access_token"),
        (200, b'{"access_token": "abc", "expires_in": -1}', "expires_in"),
        (302, b"", "HTTP 302"),
        (503, b"\xff", "HTTP 503"),
    ],
)
def test_an_answer_with_no_usable_token_is_reported(endpoint, oauth, status, body, cause):
    endpoint.canned = (status, body)

    with pytest.raises(BrokerError, match=f"{cause}.*--oauth-token-url"):
        request_token(ServiceOptions(**TOPICS, **oauth))


@pytest.mark.parametrize(("extra", "lifetime"), [(b', "expires_in": "900"', 900), (b"", 60)])
def test_the_lifetime_may_be_text_or_absent(endpoint, oauth, extra, lifetime):
    endpoint.canned = (200, b'{"access_token": "abc"%b}' % extra)
    before = time.time()

    token = request_token(ServiceOptions(**TOPICS, **oauth))

    assert before <= token.expires_at - lifetime <= time.time()


def test_an_endpoint_signed_by_a_stranger_is_not_sent_the_secret(endpoint, oauth):
    with pytest.raises(BrokerError, match="CERTIFICATE_VERIFY_FAILED"):
        request_token(ServiceOptions(**TOPICS, **oauth | {"ssl_ca": None}))

    assert endpoint.forms == []


def test_a_token_is_renewed_half_way_and_serves_to_its_end_if_that_fails():
    now, asked = 0, []

    def fetch():
        asked.append(now)
        if now > 50:
            raise BrokerError("away")
        return Token(f"made at {now}", now + 100)

    cache = TokenCache(fetch, lambda: now)
    served = {}
    for now in (0, 49, 50, 100, 105, 149):
        served[now] = cache.current().value

    assert list(served.values()) == ["made at 0"] * 2 + ["made at 50"] * 4
    assert asked == [0, 50, 100, 149]
    for now in (150, 150.5):  # noqa: B007
        with pytest.raises(BrokerError, match="away"):
            cache.current()
    assert asked[4:] == [150]


def signature_v4(host, query):
    """AWS's Signature Version 4 of a presigned GET, worked out from its description."""
    scope = query["X-Amz-Credential"].partition("/")[2]
    canonical = urlencode(sorted(query.items()), quote_via=quote)
    request = f"GET\n/\n{canonical}\nhost:{host}\n\nhost\n{hashlib.sha256().hexdigest()}"
    digest = hashlib.sha256(request.encode()).hexdigest()
    key = f"AWS4{AWS_SECRET}".encode()
    for step in [*scope.split("/"), f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{digest}"]:
        key = hmac.digest(key, step.encode(), "sha256")
    return key.hex()


@pytest.mark.parametrize(
    "where",
    [
        {"bootstrap_servers": "b-1.demo.abc123.c2.kafka.eu-west-1.amazonaws.com:9098"},
        {"bootstrap_servers": "boot-abc.c1.kafka-serverless.eu-west-1.amazonaws.com:9098"},
        {"bootstrap_servers": "127.0.0.1:9098", "aws_region": "eu-west-1"},
    ],
)
def test_an_msk_token_is_signed_for_the_clusters_region(aws, where):
    token = sign_for_msk(ServiceOptions(**TOPICS, **MSK, **where))  # Signing needs no network.

    url = urlsplit(base64.urlsafe_b64decode(token.value + "==").decode())
    query = dict(parse_qsl(url.query))
    del query["User-Agent"]
    assert query.pop("X-Amz-Signature") == signature_v4("kafka.eu-west-1.amazonaws.com", query)
    assert query["Action"] == "kafka-cluster:Connect"
    assert 0 < token.expires_at - time.time() <= int(query["X-Amz-Expires"])


def test_what_the_msk_signer_gives_reaches_the_broker(
    aws, pipeline, listener, secure_broker, monkeypatch
):
    """Only MSK can verify AWS's signature, so the signer gives a token that this broker can."""
    monkeypatch.setattr(
        "aws_msk_iam_sasl_signer.MSKAuthTokenProvider.generate_auth_token",
        lambda region: (sign_token(secure_broker.folder, 900), (time.time() + 900) * 1000),
    )
    pipeline.send(messages := readings(50))

    run(pipeline, **listener | MSK, aws_region="eu-west-1")

    assert answers(pipeline.results()) == undisturbed(messages)


def test_msk_without_credentials_or_the_extra_says_what_to_do(aws, monkeypatch):
    options = ServiceOptions(**TOPICS, **MSK, bootstrap_servers="127.0.0.1", aws_region="eu-west-1")

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(BrokerError, match=r"AWS credentials \(none were found\).*IAM role"):
        sign_for_msk(options)
    monkeypatch.setenv("AWS_PROFILE", "absent")
    with pytest.raises(BrokerError, match=r"profile \(absent\)"):
        sign_for_msk(options)
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(MissingExtraError, match=r"\[msk\]"):
        sign_for_msk(options)
