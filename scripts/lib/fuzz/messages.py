"""Targets for single messages: JSON, Avro and Protobuf."""

import base64
import functools
import io
import json
from collections.abc import Callable
from typing import Any

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.formats.json_records import from_objects, split_body, to_record
from streamnet.records.formats.registry import FetchedSchema, decode_payload, reader_for
from streamnet.records.intake import Intake
from streamnet.records.scorer import Scorer

_AVRO = """{"type": "record", "name": "R", "fields": [
  {"name": "temp", "type": ["null", "double", "string"]},
  {"name": "state", "type": {"type": "enum", "name": "E", "symbols": ["ON", "OFF"]}},
  {"name": "axes", "type": {"type": "map", "values": {"type": "array", "items": "float"}}},
  {"name": "gaps", "type": {"type": "array", "items": "null"}},
  {"name": "id", "type": {"type": "fixed", "name": "F", "size": 2}},
  {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
  {"name": "cost", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9}},
  {"name": "next", "type": ["null", "R"]}]}"""
_PROTO = """name: "fuzz.proto" syntax: "proto3" package: "fuzz"
dependency: ["google/protobuf/any.proto", "google/protobuf/struct.proto"]
message_type { name: "R"
  field { name: "temp" number: 1 type: TYPE_DOUBLE }
  field { name: "site" number: 2 type: TYPE_STRING }
  field { name: "axes" number: 3 label: LABEL_REPEATED type: TYPE_SINT64 }
  field { name: "parts" number: 4 label: LABEL_REPEATED type_name: ".fuzz.R" }
  field { name: "any" number: 5 type_name: ".google.protobuf.Any" }
  field { name: "extra" number: 6 type_name: ".google.protobuf.Struct" } }"""
_PROTO_VALUE = """temp: 1.5 site: "north" axes: [1, -300] parts { temp: 2 parts {} }
any { type_url: "x/fuzz.R" value: "\\022\\001a" }
extra { fields { key: "a" value { list_value { values { number_value: 1 } } } } }"""


def json_samples() -> list[bytes]:
    return [
        b'{"temp": 20.5, "motor": {"rpm": 900}, "axes": [1, -2.5e3], "site": "north"}',
        b'{"site":"n\\u00e9\\"","temp":"20.5","motor":{"rpm":null},"axes":[true,0],"new":[{}]}',
        b'{"schema": {"type": "struct"}, "payload": {"temp": NaN, "site": "a"}}',
        b'{"temp":0.30000000000000004,"motor":{"rpm":123456789012345678},"axes":[1e-7,-0.0]}',
    ]


def body_samples() -> list[bytes]:
    records = json_samples()
    return [b"\r\n".join(records), b"[\n%b\n]" % b",\n".join(records), b"[[1, 2], [3, 4]]"]


def read_body(data: bytes) -> None:
    for message in split_body(data):
        to_record(message)


@functools.cache
def _scorer() -> Scorer:
    scorer = Scorer(Model((), ModelOptions(warmup=16, nodes=9, levels=1)), Intake())
    records = [
        {"temp": n % 7 / 2, "motor": {"rpm": n * n % 11}, "axes": [n % 3, n % 5], "site": "a"}
        for n in range(64)
    ]
    scorer.process_messages([json.dumps(each).encode() for each in records], "in", 0, range(64))
    return scorer


def score_json(data: bytes) -> None:
    """The result is JSON, and is the same whether or not the fast path read the record."""
    (result,) = _scorer().preview([data]).results
    found = json.loads(result or b"")
    (expected,) = _scorer().preview([to_record(data)]).results
    assert found == json.loads(expected or b""), "the fast and the general path differ"


@functools.cache
def _reader(kind: str) -> Callable[[bytes], Any]:
    compiled = base64.b64encode(_proto_file().SerializeToString()).decode()
    return reader_for(FetchedSchema(kind, _AVRO if kind == "AVRO" else compiled, {}))


@functools.cache
def _avro_schema() -> Any:
    return fastavro.parse_schema(json.loads(_AVRO))


def avro_samples() -> list[bytes]:
    inner = {"temp": 1.5, "state": "ON", "axes": {"x": [1.0, 2.0]}, "gaps": [None], "id": b"ab"}
    inner |= {"at": 1_700_000_000_000, "cost": b"\1\2", "next": None}
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, _avro_schema(), inner | {"temp": "hot", "next": inner})
    return [stream.getvalue()]


def read_avro(data: bytes) -> None:
    """What is accepted, fastavro reads alike, unless a value is beyond Python's types."""
    message = decode_payload(_reader("AVRO"), 1, data)
    record = to_record(message)
    try:
        expected = fastavro.schemaless_reader(io.BytesIO(data), _avro_schema())
    except (ArithmeticError, ValueError):
        return
    assert repr(record) == repr(to_record(from_objects(expected))), "fastavro reads it otherwise"


def _proto_file() -> Any:
    return text_format.Parse(_PROTO, descriptor_pb2.FileDescriptorProto())


def protobuf_samples() -> list[bytes]:
    pool = descriptor_pool.Default()  # It has the well-known types.
    pool.Add(_proto_file())
    kind = message_factory.GetMessageClass(pool.FindMessageTypeByName("fuzz.R"))
    payload = text_format.Parse(_PROTO_VALUE, kind()).SerializeToString(deterministic=True)
    return [b"\0" + payload, b"\2\0" + payload]


def read_protobuf(data: bytes) -> None:
    to_record(decode_payload(_reader("PROTOBUF"), 1, data))
