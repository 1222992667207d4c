"""Messages written by Confluent's own serializers.

With REGISTRY_TEST_URL set, the tests of formats use that registry in place of the stand-in.
"""

import base64
import json
import os
import socket
import uuid

import pytest

from streamnet.errors import SettingsError
from streamnet.records.errors import RegistryUnavailableError
from streamnet.records.options import RegistryOptions
from tests.records.helpers import WARMUP, answers, new_scorer, readings, score, send

pytest.importorskip("fastavro", reason="needs the registry extra")

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.protobuf.timestamp_pb2 import DESCRIPTOR as TIMESTAMP

BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}
MOTOR = {"type": "record", "name": "Motor", "fields": [{"name": "rpm", "type": "double"}]}
MOTOR_PROTO = """name: "motor.proto" syntax: "proto3" package: "plant"
message_type { name: "Motor" field { name: "rpm" number: 1 type: TYPE_DOUBLE } }"""
READING_PROTO = """name: "reading.proto" syntax: "proto3" package: "plant"
dependency: "motor.proto" dependency: "google/protobuf/timestamp.proto"
message_type { name: "Other" }
message_type { name: "Outer" nested_type {
  name: "Reading"
  field { name: "temp" number: 1 type: TYPE_DOUBLE }
  field { name: "flow" number: 2 type: TYPE_DOUBLE proto3_optional: true oneof_index: 0 }
  field { name: "motor" number: 3 type: TYPE_MESSAGE type_name: ".plant.Motor" }
  field { name: "at" number: 4 type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" }
  oneof_decl { name: "_flow" } } }"""


@pytest.fixture
def url(registry):
    return os.environ.get("REGISTRY_TEST_URL", registry.url)


def records():
    made = [{"temp": r["temp"], "flow": r["flow"], "motor": {"rpm": r["rpm"]}} for r in readings()]
    made[30]["flow"], made[31]["temp"] = None, 0.0
    return made


def serialized(serializer, values):
    context = SerializationContext(uuid.uuid4().hex, MessageField.VALUE)
    return [serializer(value, context) for value in values]


def avro(client, by_reference=False):
    fields = {"temp": "double", "flow": ["null", "double"], "motor": MOTOR}
    references = []
    if by_reference:
        fields["motor"], subject = "Motor", uuid.uuid4().hex
        client.register_schema(subject, Schema(json.dumps(MOTOR), "AVRO"))
        references = [SchemaReference("Motor", subject, 1)]
    listed = [{"name": name, "type": kind} for name, kind in fields.items()]
    text = json.dumps({"type": "record", "name": "Reading", "fields": listed})
    schema = Schema(text, "AVRO", references)
    return serialized(AvroSerializer(client, schema, conf=BY_TOPIC), records())


def avro_with_reference(client):
    return avro(client, by_reference=True)


def json_schema(client):
    dialect = "http://json-schema.org/draft-07/schema#"
    schema = json.dumps({"$schema": dialect, "title": "Reading", "type": "object"})
    return serialized(JSONSerializer(schema, client, conf=BY_TOPIC), records())


def protobuf(client):
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(TIMESTAMP.serialized_pb)
    for text in (MOTOR_PROTO, READING_PROTO):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    reading = message_factory.GetMessageClass(pool.FindMessageTypeByName("plant.Outer.Reading"))
    serializer = ProtobufSerializer(reading, client, BY_TOPIC)
    return serialized(serializer, [reading(**record) for record in records()])


def connect(url, write=avro, **options):
    scorer = new_scorer(registry=RegistryOptions(registry_url=url, **options))
    return scorer, write(SchemaRegistryClient({"url": url}))


@pytest.mark.parametrize("write", [avro, avro_with_reference, json_schema, protobuf])
def test_each_format_gives_the_results_of_plain_json(write, url):
    scorer, messages = connect(url, write)
    messages[20] = records()[20]  # A topic may hold both.
    assert answers(send(scorer, messages)) == score(records())


def test_an_unknown_schema_or_bytes_that_do_not_fit_are_rejected(url):
    scorer, (good, *_) = connect(url)
    scored = send(scorer, [b"\0\0\1\0\0abc", b"\0\xff\0\0\0", good[:-3], good + b"x", good])
    assert [each.kind for each in scored.rejections] == ["schema"] * 4
    assert "the registry does not have it" in scored.rejections[0].reason
    assert scored.accepted.tolist() == [4]


@pytest.mark.parametrize("status", [500, 503, 429, 401, 404])
def test_an_outage_rejects_nothing_and_the_batch_can_be_tried_again(status, registry):
    scorer, messages = connect(registry.url)
    messages[:5] = records()[:5]
    registry.failure = status
    with pytest.raises(RegistryUnavailableError, match=f"answered {status}"):
        send(scorer, messages)
    registry.failure = None
    assert answers(send(scorer, messages)) == score(records())


def test_a_worker_waits_out_an_outage_and_then_scores_every_record(pipeline, registry):
    pipeline.send(avro(SchemaRegistryClient({"url": registry.url})))
    registry.schemas[0]["subject"] = f":.plant:{pipeline.input}-value"  # Found by the topic's name.
    registry.failure = 503
    worker = pipeline.start("--registry-url", registry.url, "--warmup", WARMUP, "--nodes", 9)
    worker.wait_for_log("answered 503")
    registry.failure = None
    results = pipeline.results(at_least=len(records()))
    assert [result | {"source": None} for result in results] == [
        result | {"source": None} for result in score(records())
    ]


def test_a_schema_is_fetched_once_with_the_login(registry):
    scorer, messages = connect(registry.url, registry_auth="ann:secret")
    registry.logins.clear()
    send(scorer, messages[:30])
    send(scorer, messages[30:])
    assert registry.logins == ["Basic " + base64.b64encode(b"ann:secret").decode()]


def test_errors_about_the_registry_do_not_show_its_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"ann:secret@127.0.0.1:{closed.getsockname()[1]}"
        scorer = new_scorer(registry=RegistryOptions(registry_url=f"http://{address}"))
        with pytest.raises(RegistryUnavailableError, match=r"did not answer.*refused") as outage:
            send(scorer, [b"\0\0\0\0\1x"])
    with pytest.raises(SettingsError, match="http://") as wrong:
        new_scorer(registry=RegistryOptions(registry_url=address))
    assert "secret" not in f"{outage.value} {wrong.value}"


def test_a_password_with_a_slash_is_refused_in_the_url_and_not_shown():
    with pytest.raises(SettingsError, match="--registry-auth") as wrong:
        new_scorer(registry=RegistryOptions(registry_url="http://ann:top/secret@127.0.0.1:1"))
    assert "secret" not in str(wrong.value)
    for url in ("http://127.0.0.1:1/a@b", "http://127.0.0.1:1,http://ann:secret@127.0.0.1:2"):
        new_scorer(registry=RegistryOptions(registry_url=url))


@pytest.mark.parametrize(
    "password",
    [
        "{port}/secret",
        "{port}/a/secret,httpsecret",
        "{port}/secret,http://127.0.0.1:{port}/secret",
        "secret,httpsecret",
        "secret#",
    ],
)
def test_a_password_that_looks_like_other_parts_of_a_url_is_not_shown(password):
    """The client takes the user for the host, so that is a closed port's too."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{password}@127.0.0.1:{{port}}".format(port=closed.getsockname()[1])
        with pytest.raises(RegistryUnavailableError) as outage:
            send(new_scorer(registry=RegistryOptions(registry_url=url)), [b"\0\0\0\0\1x"])
    assert "secret" not in str(outage.value)
