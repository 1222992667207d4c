"""Protobuf payloads, read with a registry's compiled descriptors."""

import base64
import importlib
from collections.abc import Mapping
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, empty_pb2, json_format, message_factory

from streamnet.records.formats import varints
from streamnet.records.formats.protobuf_cost import check_cost
from streamnet.records.formats.value_budget import most_values
from streamnet.records.limits import MAX_NESTING

# It loads the well-known types, which schemas import without a reference.
importlib.import_module("confluent_kafka.schema_registry.protobuf")


class ProtobufReader:
    """Reads the payloads of one schema. `references` has the most basic first."""

    def __init__(self, text: str, references: Mapping[str, str]) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        files = [_descriptor(*each) for each in references.items()]
        self._file = _descriptor("streamnet/record.proto", text)
        self._declared = 0
        for file in (*files, self._file):
            self._add(file)

    def __call__(self, payload: bytes) -> Any:
        indexes, start = _message_indexes(payload)
        path, candidates = [self._file.package], self._file.message_type
        for index in indexes:
            path.append(candidates[index].name)
            candidates = candidates[index].nested_type
        kind = self._pool.FindMessageTypeByName(".".join(path).lstrip("."))
        body = payload[start:]
        check_cost(body, kind, self.FindMessageTypeByName, most_values(body, self._declared))
        types: Any = self
        # Protobuf leaves a zero off the wire. It is a value all the same, and not a gap.
        return json_format.MessageToDict(
            message_factory.GetMessageClass(kind).FromString(body),
            always_print_fields_with_no_presence=True,
            preserving_proto_field_name=True,
            descriptor_pool=types,
        )

    def FindMessageTypeByName(self, name: str) -> Any:
        """The type in an `Any`, as `json_format` asks for it. An unknown one has no fields."""
        if name.startswith(("google.protobuf.", "google.type.")):
            pools = [self._pool, descriptor_pool.Default()]
        else:  # What else the default pool holds depends on what this process has imported.
            pools = [self._pool]
        for pool in pools:
            try:
                return pool.FindMessageTypeByName(name)
            except KeyError:
                continue
        return empty_pb2.Empty.DESCRIPTOR

    def _add(self, file: Any) -> None:
        for name in file.dependency:
            try:
                self._pool.FindFileByName(name)
            except KeyError:
                known = descriptor_pool.Default().FindFileByName(name)
                self._add(descriptor_pb2.FileDescriptorProto.FromString(known.serialized_pb))
        self._pool.Add(file)
        self._declared += _count_fields(file.message_type)


def _count_fields(messages: Any) -> int:
    return sum(len(each.field) + _count_fields(each.nested_type) for each in messages)


def _descriptor(name: str, text: str) -> Any:
    try:
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except ValueError:
        raise ValueError("the registry does not serve Protobuf with format=serialized") from None
    file.name = name
    return file


def _message_indexes(payload: bytes) -> tuple[list[int], int]:
    """Which of the file's messages follows, and where it starts."""
    count, at = varints.zigzag(payload, 0)
    indexes = []
    for _ in range(min(count, MAX_NESTING)):
        index, at = varints.zigzag(payload, at)
        indexes.append(index)
    if len(indexes) != count or min(indexes, default=0) < 0:
        raise ValueError("the message's index is impossible")
    return indexes or [0], at
