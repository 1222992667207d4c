"""The Confluent wire format: a zero byte, a schema's id, and then Avro, Protobuf or JSON."""

from collections.abc import Callable, Sequence

from streamnet.errors import MissingExtraError
from streamnet.records.errors import BadRecordError, RegistryUnavailableError
from streamnet.records.formats.json_records import from_objects, too_large
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.options import RegistryOptions
from streamnet.records.values import Message

try:
    from streamnet.records.formats.avro import AvroReader
    from streamnet.records.formats.protobuf import ProtobufReader
    from streamnet.records.formats.registry_client import FetchedSchema, RegistryClient
except ImportError:
    raise MissingExtraError("--registry-url", "registry") from None

Reader = Callable[[bytes], Message]

_FRAME = 5


class RegistryDecoder:
    """Decodes framed messages, and leaves the others as they are. Each schema is fetched once."""

    def __init__(self, options: RegistryOptions) -> None:
        self._client = RegistryClient(options)
        self._readers: dict[int, Reader] = {}

    def decode_all(self, messages: Sequence[Message]) -> list[Message]:
        refused: dict[int, BadRecordError] = {}  # For this batch only: it may be registered later.
        return [
            self._decode(message, refused)
            if isinstance(message, bytes) and len(message) >= _FRAME and message[0] == 0
            else message
            for message in messages
        ]

    def _decode(self, message: bytes, refused: dict[int, BadRecordError]) -> Message:
        if len(message) > MAX_RECORD_BYTES:
            return too_large()
        schema_id = int.from_bytes(message[1:_FRAME], signed=True)
        if schema_id not in self._readers and schema_id not in refused:
            try:
                self._readers[schema_id] = reader_for(self._client.fetch(schema_id))
            except RegistryUnavailableError:
                raise
            except Exception as error:  # Each library has errors of its own for a bad schema.
                reason = f"schema {schema_id} cannot be used: {str(error)[:200]}"
                refused[schema_id] = BadRecordError("schema", reason)
        if schema_id in refused:
            return refused[schema_id]
        return decode_payload(self._readers[schema_id], schema_id, message[_FRAME:])


def decode_payload(read: Reader, schema_id: int, payload: bytes) -> Message:
    try:
        return read(payload)
    except BadRecordError as error:
        return BadRecordError(error.kind, str(error))  # Its traceback holds what was decoded.
    except Exception:  # Each library has errors of its own for bad bytes.
        return BadRecordError("schema", f"the message does not fit its schema, {schema_id}")


def reader_for(schema: FetchedSchema) -> Reader:
    """It raises BadRecordError past a limit, and any other error for bytes that do not fit."""
    if schema.kind == "JSON":
        return bytes
    kind = ProtobufReader if schema.kind == "PROTOBUF" else AvroReader
    read = kind(schema.text, schema.references)
    return lambda payload: from_objects(read(payload))
