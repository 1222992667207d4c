"""TLS, mutual TLS, SASL and ACLs, with each client, on a broker that enforces them."""

import subprocess

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from scripts.lib.kafka.security import MECHANISMS, PASSWORDS, make_authority
from scripts.lib.kafka.topics import Topics
from tests.service.night import BROKEN, by_host, night, story
from tests.service.support import CONNECT_TIMEOUTS, Running

RECORDS = [{"flow": number % 7, "pressure": number % 5} for number in range(20)]


@pytest.fixture
def pipeline(new_pipeline, secure_broker, client):
    pipeline = new_pipeline(Topics(secure_broker.address), client)
    pipeline.send(RECORDS)
    return pipeline


def tls(broker, listener, protocol="SSL", authority=None):
    trust = ["--ssl-ca", authority or broker.folder / "ca.pem"]
    address = ["--bootstrap-servers", broker.listener(listener)]
    return [*address, "--security-protocol", protocol, *trust]


def login(broker, user, mechanism="PLAIN"):
    address = ["--bootstrap-servers", broker.listener("SASL")]
    who = ["--sasl-mechanism", mechanism, "--sasl-username", user]
    return [*address, "--security-protocol", "SASL_PLAINTEXT", *who]


def password(text):
    return {"STREAMNET_SASL_PASSWORD": text}


def allow(pipeline, user, operations, denied=None):
    """Grant operations on the topics, group and transactions that are named after the pipeline.

    `denied` is an operation that is then forbidden on the alerts topic.
    """
    grants = [(ResourceType.TOPIC, operation) for operation in operations]
    grants += [(ResourceType.GROUP, AclOperation.READ)]
    grants += [(ResourceType.TRANSACTIONAL_ID, AclOperation.WRITE)]
    prefixed, allowed = ResourcePatternType.PREFIXED, AclPermissionType.ALLOW
    bindings = [
        AclBinding(kind, pipeline.group, prefixed, f"User:{user}", "*", operation, allowed)
        for kind, operation in grants
    ]
    if denied:
        topic = ResourceType.TOPIC, f"{pipeline.output}.alerts", ResourcePatternType.LITERAL
        bindings.append(AclBinding(*topic, f"User:{user}", "*", denied, AclPermissionType.DENY))
    for done in pipeline.kafka.admin.create_acls(bindings).values():
        done.result()


def refusal(worker):
    """The last words of a worker that must fail."""
    assert worker.wait() == 1, worker.log
    assert "Traceback" not in worker.log
    return worker.log.split("streamnet: ")[-1]


def refused_connection(pipeline, reason, *flags, env=None):
    """The last words of a worker that cannot connect, and has had the time to hear `reason`."""
    for seconds in CONNECT_TIMEOUTS:
        message = refusal(pipeline.start(*flags, "--connect-timeout", seconds, env=env))
        if reason in message:
            break
    return message


def test_tls_carries_records_and_results(pipeline, secure_broker):
    pipeline.run(*tls(secure_broker, "TLS"))

    assert len(pipeline.results()) == len(RECORDS)


def test_mutual_tls_works_with_an_encrypted_key(pipeline, secure_broker, tmp_path):
    key, secret = tmp_path / "client.key", tmp_path / "secret"
    secret.write_text("key-test-password\n")
    encrypt = ["openssl", "pkey", "-aes256", "-passout", f"file:{secret}", "-out", key]
    subprocess.run([*encrypt, "-in", secure_broker.folder / "client.key"], check=True)
    identity = ["--ssl-certificate", secure_broker.folder / "client.pem", "--ssl-key", key]

    pipeline.run(*tls(secure_broker, "MTLS"), *identity, "--ssl-key-password-file", secret)

    assert len(pipeline.results()) == len(RECORDS)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_sasl_over_tls_logs_in_and_never_logs_the_password(pipeline, secure_broker, mechanism):
    who = ["--sasl-mechanism", mechanism, "--sasl-username", "app", "--log-level", "debug"]

    worker = pipeline.run(
        *tls(secure_broker, "SASLTLS", "SASL_SSL"), *who, env=password(PASSWORDS["app"])
    )

    assert len(pipeline.results()) == len(RECORDS)
    assert PASSWORDS["app"] not in worker.log


def test_a_wrong_password_is_named_as_the_cause(pipeline, secure_broker):
    flags = login(secure_broker, "app", "SCRAM-SHA-256")

    message = refused_connection(pipeline, "password", *flags, env=password("not-the-secret"))

    assert "password" in message
    assert not any("not-the-secret" in worker.log for worker in pipeline.workers)


def test_a_broker_signed_by_a_stranger_is_refused(pipeline, secure_broker, tmp_path):
    flags = tls(secure_broker, "TLS", authority=make_authority(tmp_path, "stranger"))

    message = refused_connection(pipeline, "certificate verify failed", *flags)

    assert "certificate verify failed" in message
    assert not pipeline.kafka.partitions(pipeline.output)


def test_mutual_tls_without_a_certificate_is_refused(pipeline, secure_broker):
    message = refused_connection(pipeline, "TLS connection", *tls(secure_broker, "MTLS"))

    assert secure_broker.listener("MTLS") in message
    assert not pipeline.kafka.partitions(pipeline.output)


def test_forbidden_topics_are_listed_and_creating_them_is_enough(pipeline, secure_broker, tmp_path):
    allow(pipeline, "limited", [AclOperation.READ, AclOperation.WRITE])
    secret = tmp_path / "secret"
    secret.write_text(PASSWORDS["limited"] + "\n")
    flags = [*login(secure_broker, "limited"), "--sasl-password-file", secret]
    plain = [pipeline.output, f"{pipeline.output}.rejected"]
    compacted = [f"{pipeline.output}.maps", f"{pipeline.output}.state.{pipeline.group}"]

    message = refusal(pipeline.start(*flags))

    assert all(topic in message for topic in plain + compacted), message
    assert "cleanup.policy=compact" in message

    for topic in plain:
        pipeline.kafka.create(topic)
    for topic in compacted:
        pipeline.kafka.create(topic, config={"cleanup.policy": "compact"})
    worker = pipeline.run(*flags)

    assert len(pipeline.results()) == len(RECORDS)
    assert worker.log.count(f"cannot check that {compacted[1]} has cleanup.policy=compact") == 1


@pytest.mark.parametrize(
    ("denied", "delivery"),
    [("ALL", "exactly-once"), ("READ", "exactly-once")]
    + [("WRITE", each) for each in ("exactly-once", "at-least-once")],
)
def test_without_a_right_to_the_alerts_topic_a_worker_warns_and_shows_its_own(
    new_pipeline, secure_broker, client, denied, delivery, caplog
):
    pipeline = new_pipeline(Topics(secure_broker.address), client)
    pipeline.send(records := night(range(105), broken=range(100, 105), hosts=4))
    allow(pipeline, "limited", [AclOperation.ALL], AclOperation[denied])
    settings = {
        "bootstrap_servers": secure_broker.listener("SASL"),
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_username": "limited",
        "sasl_password": PASSWORDS["limited"],
        "delivery": delivery,
    }

    def shows_the_alert(running):
        alerts = running.worker.alerts()
        return "own alerts" in alerts.limitation and story(alerts.open) == [
            (BROKEN, "anomaly", "open")
        ]

    for _ in ("the first start", "a restart"):
        with Running(pipeline, by_host(), **settings) as running:
            running.wait_until_done().wait_for(lambda r=running: shows_the_alert(r), "the alert")

    assert "grant" in caplog.text.lower()
    assert len({each["source"]["offset"] for each in pipeline.results()}) == len(records)
    assert delivery == "at-least-once" or len(pipeline.results()) == len(records)
    assert len(pipeline.kafka.read(f"{pipeline.output}.alerts")) == (denied == "READ")
