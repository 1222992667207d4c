"""JSON to flat records. This is the general path; `columns` is a faster one for plain objects."""

import codecs
import json
from typing import Any

import msgspec

from streamnet.errors import InputError
from streamnet.records.errors import BadRecordError
from streamnet.records.formats.json_files import json_blocks
from streamnet.records.limits import MAX_FIELDS, MAX_NAME_LENGTH, MAX_NESTING, MAX_RECORD_BYTES
from streamnet.records.values import Message, Record, number

_decode = msgspec.json.Decoder().decode
_ENVELOPE = {"schema", "payload"}
_CONTAINERS = (dict, list)
_TOO_DEEP = f"the record is nested more than {MAX_NESTING} deep"


def to_record(message: Message) -> Record:
    """Decode a message if it still needs that. Raises BadRecordError."""
    if isinstance(message, dict):
        return message
    if isinstance(message, BadRecordError):
        raise message.with_traceback(None)
    if message is None:
        raise BadRecordError("tombstone", "the message has no value (a tombstone)")
    return flatten(unwrap(parse_json(message)))


def too_large() -> BadRecordError:
    return BadRecordError("limit", f"the record is larger than {MAX_RECORD_BYTES:,} bytes")


def parse_json(data: bytes) -> Any:
    """Strict JSON, and the usual departures from it: NaN, Infinity and a byte-order mark."""
    if len(data) > MAX_RECORD_BYTES:
        raise too_large()
    try:
        try:
            return _decode(data)
        except (msgspec.MsgspecError, UnicodeError):
            value = json.loads(data)
            msgspec.json.encode(value)  # Half a surrogate pair could not be passed through.
            return value
    except RecursionError:
        raise BadRecordError("limit", _TOO_DEEP) from None
    except ValueError as error:
        raise BadRecordError("malformed", _why_not_json(data, error)) from None


def _why_not_json(data: bytes, error: ValueError) -> str:
    if data.startswith(b"\0") and len(data) >= 5:
        return "not JSON; if this is the Confluent wire format, set --registry-url"
    if isinstance(error, json.JSONDecodeError):
        return f"not valid JSON: {error.msg.removesuffix(' at')} at character {error.pos + 1}"
    if isinstance(error, UnicodeError):
        return "not valid JSON: the text is not UTF-8"
    return "not valid JSON: a number has too many digits"


def unwrap(value: Any) -> Any:
    """Take a record out of Kafka Connect's envelope. Its file source sends JSON as a string."""
    if not (isinstance(value, dict) and value.keys() == _ENVELOPE):
        return value
    payload = value["payload"]
    return parse_json(payload.encode()) if isinstance(payload, str) else payload


def flatten(value: Any) -> Record:
    """An object or an array of numbers, by dotted names.

    >>> flatten({"motor": {"rpm": 900}, "axes": [1, 2], "tags": ["new"]})
    {'motor.rpm': 900, 'axes.0': 1, 'axes.1': 2, 'tags': ['new']}
    """
    if not (isinstance(value, dict) or _is_numeric_array(value, 1)):
        raise BadRecordError("not_a_record", "a record must be an object or an array of numbers")
    record: Record = {}
    _add_fields(record, "", value, 1)
    return record


def _add_fields(record: Record, prefix: str, parent: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise BadRecordError("limit", _TOO_DEEP)
    if len(record) + len(parent) > MAX_FIELDS:
        raise BadRecordError("limit", f"the record has more than {MAX_FIELDS:,} fields")
    for key, value in parent.items() if isinstance(parent, dict) else enumerate(parent):
        name = f"{prefix}{key}"
        if len(name) > MAX_NAME_LENGTH:
            raise BadRecordError("limit", f"a field's name is over {MAX_NAME_LENGTH} characters")
        if isinstance(value, _CONTAINERS) and value:
            if isinstance(value, dict) or _is_numeric_array(value, depth + 1):
                _add_fields(record, name + ".", value, depth + 1)
                continue
            _check_depth(value, depth + 1)
        if name in record:
            raise BadRecordError("malformed", f"two fields have the name {name!r} once flattened")
        record[name] = value


def _is_numeric_array(value: Any, depth: int) -> bool:
    """Some text among numbers makes gaps; a list of only tags or objects is not a vector."""
    if depth > MAX_NESTING:
        raise BadRecordError("limit", _TOO_DEEP)
    if not isinstance(value, list) or any(isinstance(item, dict) for item in value):
        return False
    return any(number(item) is not None or _is_numeric_array(item, depth + 1) for item in value)


def _check_depth(value: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise BadRecordError("limit", _TOO_DEEP)
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            _check_depth(item, depth + 1)


def split_body(body: bytes) -> list[bytes]:
    """The messages in a request's body: one record, an array of records, or JSON Lines."""
    text = body.removeprefix(codecs.BOM_UTF8)
    messages = [message for block in json_blocks(text, [text]) for message in block]
    if not messages:
        raise InputError("there are no records; send a JSON object, an array of them or JSON Lines")
    return messages


def from_objects(value: Any) -> Message:
    """A record that a library decoded. Times, decimals and bytes become text, as in JSON."""
    try:
        text = msgspec.json.encode(value, enc_hook=str)
        if b"null" not in text:  # JSON is the quick way in, but it would hide an infinity.
            return text
        return flatten(msgspec.to_builtins(value, str_keys=True, enc_hook=str))
    except BadRecordError as error:
        return error
    except RecursionError:
        return BadRecordError("limit", _TOO_DEEP)
