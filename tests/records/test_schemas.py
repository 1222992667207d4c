"""Unusual schemas, contexts, and records that would cost far more than their size."""

import base64
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.json_records import to_record
from streamnet.records.options import RegistryOptions
from tests.capped import capped

fastavro = pytest.importorskip("fastavro", reason="needs the registry extra")

from google.protobuf import descriptor_pb2, text_format  # noqa: E402

from streamnet.records.formats.avro import AvroReader  # noqa: E402
from streamnet.records.formats.registry import RegistryDecoder  # noqa: E402

WIDE = " ".join(f'field {{ name: "f{n}" number: {n} type: TYPE_DOUBLE }}' for n in range(1, 41))
PROTO = f"""syntax: "proto3" package: "p" dependency: "google/protobuf/any.proto"
message_type {{ name: "Top"
  field {{ name: "many" number: 1 label: LABEL_REPEATED type_name: ".p.Wide" }}
  field {{ name: "any" number: 2 type_name: ".google.protobuf.Any" }}
  field {{ name: "next" number: 3 type_name: ".p.Top" }}
  field {{ name: "packed" number: 4 label: LABEL_REPEATED type: TYPE_INT32 }} }}
message_type {{ name: "Wide" {WIDE} }}
message_type {{ name: "Motor" field {{ name: "rpm" number: 1 type: TYPE_INT32 }} }}"""


def record(name, /, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def array(items):
    return {"type": "array", "items": items}


def references(*names):
    return [{"name": name, "subject": name, "version": 1} for name in names]


def avro(schema, *needs):
    return {"schema": json.dumps(schema), "references": references(*needs)}


def proto(text, *needs):
    file = text_format.Parse(text, descriptor_pb2.FileDescriptorProto())
    compiled = base64.b64encode(file.SerializeToString()).decode()
    return {"schemaType": "PROTOBUF", "schema": compiled, "references": references(*needs)}


def written(schema, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


def long(number):
    return written("long", number)


def sized(number, content):
    """A Protobuf field with a length. An unsigned varint is the zigzag of half its value."""
    size = len(content)
    return bytes([number << 3 | 2]) + long(-(size + 1) // 2 if size % 2 else size // 2) + content


def packed_any(name, content):
    return sized(2, sized(1, b"type.googleapis.com/" + name) + sized(2, content))


def nested(wrap, times, content=b""):
    for _ in range(times):
        content = wrap(content)
    return content


def decode(url, schema_id, payload, copies=1, **options):
    """The flat record, or the kind of its rejection."""
    decoder = RegistryDecoder(RegistryOptions(registry_url=url, **options))
    message, *_ = decoder.decode_all([b"\0" + schema_id.to_bytes(4) + payload] * copies)
    try:
        return to_record(message)
    except BadRecordError as error:
        return error.kind


def read(registry, schema, payload):
    return decode(registry.url, registry.register("in-value", schema)["id"], payload)


def doubling(levels):
    """A type that takes no bytes, and holds 2 ** levels nulls."""
    schema = record("R0", a="null")
    for level in range(1, levels):
        schema = record(f"R{level}", a=schema, b=f"R{level - 1}")
    return schema


COSTLY = {
    "nulls": (avro(record("R", a=array("null"))), long(50_000_000) + b"\0"),
    "nulls in sized blocks": (avro(array("null")), long(-(2**62)) + b"\0\0"),
    "nulls in many blocks": (avro(array("null")), long(900) * 100_000 + b"\0"),
    "empty records": (avro(array(record("E"))), long(2**40) + b"\0"),
    "nested counts": (avro(array(array("null"))), long(999) + (long(999) + b"\0") * 999 + b"\0"),
    "map": (avro({"type": "map", "values": array("null")}), b"\2\0" + long(2**40) + b"\0\0"),
    "doubling types": (avro(doubling(30)), b""),
    "linked list": (avro(record("L", next=["null", "L"])), b"\2" * 1_000_000 + b"\0"),
    "endless type": (avro(record("L", next="L")), b""),
    "empty messages": (proto(PROTO), b"\0" + sized(1, b"") * 100_000),
    "4 MB of them": (proto(PROTO), b"\0" + sized(1, b"") * 2_000_000),
    "inside an Any": (proto(PROTO), b"\0" + packed_any(b"p.Top", sized(1, b"") * 100_000)),
    "an Any in two pieces": (
        proto(PROTO),
        b"\0" + packed_any(b"p.Unknown", sized(1, b"") * 40_000) + sized(2, sized(1, b"x/p.Top")),
    ),
    "Any within Any": (
        proto(PROTO),
        b"\0" + nested(lambda inner: packed_any(b"p.Top", inner), 40, sized(9, bytes(4_000_000))),
    ),
    "packed numbers": (proto(PROTO), b"\0" + sized(4, bytes(4_000_000))),
    "deep messages": (proto(PROTO), b"\0" + nested(lambda inner: sized(3, inner), 2000)),
    "deep groups": (proto(PROTO), b"\0" + b"\x4b" * 1_000_000),
}


@pytest.mark.parametrize("case", COSTLY)
def test_a_record_that_would_cost_far_more_than_its_size_is_rejected(case, registry):
    schema, payload = COSTLY[case]
    registry.register("in-value", schema)
    outcome = capped(decode, registry.url, 1, payload, 1000 if len(payload) < 20 else 1)
    assert outcome.result == "limit"
    assert outcome.mib < 60


def test_a_huge_decimal_takes_no_time(registry):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9}
    registry.register("in-value", avro(record("R", price=decimal, temp="int")))
    payload = written("bytes", b"\1" * 2_000_000) + long(7)
    assert capped(decode, registry.url, 1, payload).result["temp"] == 7


def test_large_honest_records_are_read(registry):
    schema = record("R", spectrum=array("double"), tags=array("string"))
    value = {"spectrum": [0.5] * 19_000, "tags": ["a"] * 50_000}
    assert len(read(registry, avro(schema), written(schema, value))) == 19_001
    assert (
        len(read(registry, proto(PROTO), b"\0" + sized(1, b"\x09" + bytes(8)) * 2000)["many"])
        == 2000
    )
    fields = " ".join(
        f'field {{ name: "f{n}" number: {n} type: TYPE_INT32 }}' for n in range(1, 5001)
    )
    all_zero = proto(f'syntax: "proto3" message_type {{ name: "M" {fields} }}')
    assert len(read(registry, all_zero, b"\0")) == 5000


EVERY_TYPE = {
    "null": ("null", st.none()),
    "flag": ("boolean", st.booleans()),
    "long": ("long", st.integers(-(2**63), 2**63 - 1)),
    "float": ("float", st.floats(width=32, allow_nan=False)),
    "either": (["null", "double", "string"], st.none() | st.floats(allow_nan=False) | st.text()),
    "bytes": ({"type": "bytes"}, st.binary()),
    "fixed": ({"type": "fixed", "name": "F", "size": 2}, st.binary(min_size=2, max_size=2)),
    "enum": ({"type": "enum", "name": "n.E", "symbols": ["A", "B"]}, st.sampled_from("AB")),
    "map": (
        {"type": "map", "values": array("n.E")},
        st.dictionaries(st.text(), st.lists(st.sampled_from("AB"))),
    ),
    "date": ({"type": "int", "logicalType": "date"}, st.dates()),
    "time": ({"type": "long", "logicalType": "timestamp-micros"}, st.integers(0, 2**55)),
    "uuid": ({"type": "string", "logicalType": "uuid"}, st.uuids()),
    "decimal": (
        {"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        st.decimals(-999, 999, places=2),
    ),
}


@given(st.fixed_dictionaries({name: values for name, (_, values) in EVERY_TYPE.items()}))
def test_avro_is_read_as_fastavro_reads_it(value):
    schema = record("R", **{name: kind for name, (kind, _) in EVERY_TYPE.items()})
    payload = written(schema, value)
    expected = fastavro.schemaless_reader(io.BytesIO(payload), schema)
    assert AvroReader(json.dumps(schema), {})(payload) == expected


def test_a_union_of_references(registry):
    registry.register("Pump", avro(record("Pump", flow="int")))
    registry.register("Fan", avro(record("Fan", rpm="int")))
    assert read(registry, avro(["Pump", "Fan"], "Pump", "Fan"), long(1) + long(9)) == {"rpm": 9}


@pytest.mark.parametrize(
    ("logical", "value", "shown"),
    [
        ("timestamp-millis", 1000, "1970-01-01T00:00:01Z"),
        ("timestamp-millis", 2**63 - 1, "292278994-08-17T07:12:55.807Z"),  # As Java prints it.
        ("timestamp-millis", -(2**63), None),
        ("local-timestamp-micros", 2**63 - 1, "294247-01-10T04:00:54.775807"),
        ("time-micros", -(10**12), -(10**12)),
    ],
)
def test_a_time_beyond_pythons_range_costs_no_record(logical, value, shown, registry):
    schema = record("R", until={"type": "long", "logicalType": logical}, temp="int")
    found = read(registry, avro(schema), long(value) + long(7))
    assert found == {"until": shown, "temp": 7}


def test_an_ill_typed_default_does_not_matter(registry):
    schema = record("R", temp="int")
    schema["fields"][0]["default"] = "none"
    assert read(registry, avro(schema), long(7)) == {"temp": 7}


@pytest.mark.parametrize(
    ("name", "fields"),
    [("p.Motor", {"any.rpm": 9}), ("google.protobuf.Int32Value", {"any.value": 9}), ("q.Else", {})],
)
def test_an_any_gives_its_fields_if_its_type_is_known(name, fields, registry):
    found = read(registry, proto(PROTO), b"\0" + packed_any(name.encode(), b"\x08\x09"))
    assert found == {"any.@type": f"type.googleapis.com/{name}", "many": [], "packed": []} | fields


def test_references_in_a_circle_reject_the_record(registry):
    assert read(registry, avro("int", "in-value"), long(7)) == "schema"


@pytest.mark.parametrize(
    ("path", "subject", "field"),
    [
        ("", None, "default"),
        ("", "unknown-value", "default"),
        ("", "plant-value", "plant"),
        ("", ":.plant:", "plant"),
        ("", ":.plant:unknown-value", "plant"),
        ("/contexts/.plant", None, "plant"),
        ("/contexts/.plant", "unknown-value", "plant"),
    ],
)
@pytest.mark.parametrize("kind", ["avro", "protobuf"])
def test_contexts_share_ids_and_subjects_but_not_schemas(kind, path, subject, field, registry):
    for context, name in [("", "default"), (":.plant:", "plant")]:
        if kind == "avro":
            part, whole = avro(record("Part", **{name: "int"})), avro(record("R", a="Part"), "Part")
        else:
            number = f'field {{ name: "{name}" number: 1 type: TYPE_INT32 }}'
            part = proto(f'message_type {{ name: "Part" {number} }}')
            holder = 'field { name: "a" number: 1 type_name: ".Part" }'
            whole = proto(f'dependency: "Part" message_type {{ name: "R" {holder} }}', "Part")
        registry.register(f"{context}Part", part)
        registry.register(f"{context}{name}-value", whole)
    payload = long(7) if kind == "avro" else b"\0" + sized(1, b"\x08\x07")
    assert decode(registry.url + path, 2, payload, registry_subject=subject) == {f"a.{field}": 7}
