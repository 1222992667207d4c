"""Readers of Avro and Protobuf payloads, made from a registry's schemas."""

import base64
import importlib
import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from streamnet.records.formats.json_records import from_objects
from streamnet.records.values import Message

Reader = Callable[[bytes], Message]

# It loads the well-known types, which schemas import without a reference.
importlib.import_module("confluent_kafka.schema_registry.protobuf")


def avro_reader(text: str, references: Mapping[str, str]) -> Reader:
    named: dict[str, Any] = {}
    for reference in references.values():
        fastavro.parse_schema(json.loads(reference), named)
    schema = fastavro.parse_schema(json.loads(text), named)

    def read(payload: bytes) -> Message:
        stream = io.BytesIO(payload)
        value = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() != len(payload):
            raise ValueError("bytes are left over")
        return from_objects(value)

    return read


def protobuf_reader(text: str, references: Mapping[str, str]) -> Reader:
    pool = descriptor_pool.DescriptorPool()
    for name, reference in references.items():
        _add(pool, _descriptor(name, reference))
    file = _descriptor("streamnet/record.proto", text)
    _add(pool, file)

    def read(payload: bytes) -> Message:
        stream = io.BytesIO(payload)
        path, candidates = [file.package], file.message_type
        for index in _message_indexes(stream):
            path.append(candidates[index].name)
            candidates = candidates[index].nested_type
        kind = pool.FindMessageTypeByName(".".join(path).lstrip("."))
        message = message_factory.GetMessageClass(kind).FromString(stream.read())
        # Protobuf leaves a zero off the wire. It is a value all the same, and not a gap.
        value = json_format.MessageToDict(
            message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
        )
        return from_objects(value)

    return read


def _descriptor(name: str, text: str) -> Any:
    try:
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except ValueError:
        raise ValueError("the registry does not serve Protobuf with format=serialized") from None
    file.name = name
    return file


def _add(pool: Any, file: Any) -> None:
    for name in file.dependency:
        try:
            pool.FindFileByName(name)
        except KeyError:
            known = descriptor_pool.Default().FindFileByName(name)
            _add(pool, descriptor_pb2.FileDescriptorProto.FromString(known.serialized_pb))
    pool.Add(file)


def _message_indexes(stream: io.BytesIO) -> list[int]:
    """Which of the file's messages follows. They are zigzag integers, just as Avro's are."""
    count: Any = fastavro.schemaless_reader(stream, "int", None)
    indexes: list[Any] = [fastavro.schemaless_reader(stream, "int", None) for _ in range(count)]
    if min([count, *indexes]) < 0:
        raise ValueError("an index is negative")
    return indexes or [0]
