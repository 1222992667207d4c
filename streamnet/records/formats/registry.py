"""The Confluent wire format: a zero byte, a schema's id, and then Avro, Protobuf or JSON."""

import re
from collections.abc import Sequence
from typing import Any

from streamnet.errors import MissingExtraError, SettingsError
from streamnet.records.errors import BadRecordError, RegistryUnavailableError
from streamnet.records.formats.json_records import too_large
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.options import RegistryOptions
from streamnet.records.values import Message

try:
    from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
    from confluent_kafka.schema_registry.error import SchemaRegistryError

    from streamnet.records.formats.schema_readers import Reader, avro_reader, protobuf_reader
except ImportError:
    raise MissingExtraError("--registry-url", "registry") from None

_FRAME = 5
_TIMEOUT_SECONDS = 5
_NO_SUCH_SCHEMA = (40401, 40402, 40403)  # A bare 404 may as well come from a wrong URL.
_LOGIN = re.compile(r"//[^/]*@")


class RegistryDecoder:
    """Decodes framed messages, and leaves the others as they are. Each schema is fetched once."""

    def __init__(self, options: RegistryOptions) -> None:
        # The caller retries, so that it can go on polling Kafka in between.
        settings = {"url": options.registry_url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if options.registry_auth:
            settings["basic.auth.user.info"] = options.registry_auth.get_secret_value()
        if options.registry_ca:
            settings["ssl.ca.location"] = str(options.registry_ca)
        self._url = _LOGIN.sub("//", options.registry_url or "")
        try:
            self._client = SchemaRegistryClient(settings)
        except ValueError:  # Its text may hold a password.
            raise SettingsError(
                "--registry-url must start with http:// or https://, "
                "and a login must be USER:PASSWORD, given once"
            ) from None
        except OSError as error:
            raise SettingsError(f"--registry-ca: cannot use that file: {error}") from None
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
                self._readers[schema_id] = self._reader(schema_id)
            except RegistryUnavailableError:
                raise
            except Exception as error:  # Each library has errors of its own for a bad schema.
                reason = f"schema {schema_id} cannot be used: {str(error)[:200]}"
                refused[schema_id] = BadRecordError("schema", reason)
        if schema_id in refused:
            return refused[schema_id]
        try:
            return self._readers[schema_id](message[_FRAME:])
        except Exception:  # And for bad bytes.
            return BadRecordError("schema", f"the message does not fit its schema, {schema_id}")

    def _reader(self, schema_id: int) -> Reader:
        if schema_id <= 0:
            raise LookupError("no schema has such an id")
        # Only Protobuf has another format: compiled descriptors in place of .proto text.
        schema = self._ask(self._client.get_schema, schema_id, fmt="serialized")
        if schema.schema_type == "JSON":
            return bytes
        references = self._references(schema, {})
        if schema.schema_type == "PROTOBUF":
            return protobuf_reader(schema.schema_str or "", references)
        return avro_reader(schema.schema_str or "", references)

    def _references(self, schema: Schema, found: dict[str, str]) -> dict[str, str]:
        """The text of each schema that this one needs, by name, with the most basic first."""
        for each in schema.references or ():
            if each.name and each.name not in found:
                needed = self._ask(
                    self._client.get_version, each.subject, each.version, True, "serialized"
                ).schema
                self._references(needed, found)
                found[each.name] = needed.schema_str or ""
        return found

    def _ask(self, request: Any, *arguments: object, **named: object) -> Any:
        try:
            return request(*arguments, **named)
        except SchemaRegistryError as error:
            if error.error_code in _NO_SUCH_SCHEMA:
                raise LookupError("the registry does not have it") from None
            hints = {401: "--registry-auth", 403: "--registry-auth", 404: "--registry-url"}
            hint = hints.get(error.http_status_code)
            trouble = f"answered {error.http_status_code}" + (f"; check {hint}" if hint else "")
        except Exception as error:  # The client passes on those of its HTTP library.
            trouble = f"did not answer ({_LOGIN.sub('//', str(error)) or type(error).__name__})"
        raise RegistryUnavailableError(f"the Schema Registry at {self._url} {trouble}")
