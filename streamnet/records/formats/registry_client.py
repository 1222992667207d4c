"""Fetches a schema, and those that it refers to, from a Schema Registry."""

import re
from typing import Any, NamedTuple

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from streamnet.errors import SettingsError
from streamnet.records.errors import RegistryUnavailableError
from streamnet.records.options import RegistryOptions

_TIMEOUT_SECONDS = 5
_NO_SUCH_SCHEMA = (40401, 40402, 40403)  # A bare 404 may as well come from a wrong URL.
_NOT_OFFERED = (403, 404, 405, 501)  # To a question that we can do without.
_DEEPEST_REFERENCE = 100
_CUT_LOGIN = re.compile(r"//[^/@\[:]*:(?!\d*/)[^/@,]*/[^,]*@")  # A slash makes USER the host.
_CONTEXT = re.compile(r":\.[^:]*:")  # As in the subject `:.staging:readings-value`.


class FetchedSchema(NamedTuple):
    """`references` has the text of each by name, the most basic first. Protobuf is compiled."""

    kind: str
    text: str
    references: dict[str, str]


class RegistryClient:
    """Raises LookupError for what the registry lacks, and RegistryUnavailableError in an outage.

    Each context of a registry counts its own ids. A subject tells the registry which is meant.
    """

    def __init__(self, options: RegistryOptions) -> None:
        if _CUT_LOGIN.search(options.registry_url or ""):
            raise SettingsError("--registry-url cannot hold a password with /; use --registry-auth")
        # The caller retries, so that it can go on polling Kafka in between.
        settings = {"url": options.registry_url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if options.registry_auth:
            settings["basic.auth.user.info"] = options.registry_auth.get_secret_value()
        if options.registry_ca:
            settings["ssl.ca.location"] = str(options.registry_ca)
        # A password may look like a port, a path or a list of URLs, so all before the @ is hidden.
        _, at, rest = (options.registry_url or "").rpartition("@")
        self._url, self._has_login = f"***@{rest}" if at else rest, bool(at)
        try:
            self._client: Any = SchemaRegistryClient(settings)
        except ValueError:  # Its text may hold a password.
            raise SettingsError(
                "--registry-url must start with http:// or https://, "
                "and a login must be USER:PASSWORD, given once"
            ) from None
        except OSError as error:
            raise SettingsError(f"--registry-ca: cannot use that file: {error}") from None
        self._subject = options.registry_subject

    def fetch(self, schema_id: int) -> FetchedSchema:
        if schema_id <= 0:
            raise LookupError("no schema has such an id")
        schema, subject = self._find(schema_id)
        kind, references = schema.schema_type or "AVRO", dict[str, str]()
        if kind != "JSON" and schema.references:
            self._add_references(schema, self._context(schema_id, subject), references, depth=1)
        return FetchedSchema(kind, self._text(schema, schema_id, subject), references)

    def _find(self, schema_id: int) -> tuple[Schema, str | None]:
        """Under the subject, or else anywhere in its context: subjects may be named otherwise."""
        subject, context = self._subject, _context_of(self._subject) or None
        if subject != context and (found := self._try(self._client.get_schema, schema_id, subject)):
            return found, subject
        return self._ask(self._client.get_schema, schema_id, context), context

    def _context(self, schema_id: int, subject: str | None) -> str:
        """A subject that names no context makes the registry search them all."""
        if subject is None or _context_of(subject):
            return _context_of(subject)
        uses = self._try(self._client.get_schema_versions, schema_id, subject)
        return _context_of(uses[0].subject) if uses else ""

    def _text(self, schema: Schema, schema_id: int, subject: str | None) -> str:
        # Many releases answer 500 to `format` for other types, and heed it only with an id.
        if schema.schema_type == "PROTOBUF":
            schema = self._ask(self._client.get_schema, schema_id, subject, "serialized")
        return schema.schema_str or ""

    def _add_references(
        self, schema: Schema, context: str, found: dict[str, str], depth: int
    ) -> None:
        if depth > _DEEPEST_REFERENCE:
            raise LookupError(f"its references form a circle, or a chain of over {depth - 1}")
        for each in schema.references or ():
            if each.name and each.name not in found:
                subject = each.subject if _context_of(each.subject) else f"{context}{each.subject}"
                needed = self._ask(self._client.get_version, subject, each.version, True)
                its_context = _context_of(subject) or _context_of(needed.subject)
                self._add_references(needed.schema, its_context, found, depth + 1)
                found[each.name] = self._text(needed.schema, needed.schema_id, its_context or None)

    def _try(self, request: Any, *arguments: object) -> Any:
        try:
            return self._ask(request, *arguments, excused=_NOT_OFFERED)
        except LookupError:
            return None

    def _ask(self, request: Any, *arguments: object, excused: tuple[int, ...] = ()) -> Any:
        self._client.clear_caches()  # They tell neither formats nor contexts apart.
        try:
            return request(*arguments)
        except SchemaRegistryError as error:
            if error.error_code in _NO_SUCH_SCHEMA or error.http_status_code in excused:
                raise LookupError("the registry does not have it") from None
            hints = {401: "--registry-auth", 403: "--registry-auth", 404: "--registry-url"}
            hint = hints.get(error.http_status_code)
            trouble = f"answered {error.http_status_code}" + (f"; check {hint}" if hint else "")
        except Exception as error:  # The client passes on those of its HTTP library.
            reason = _network_error(error) if self._has_login else str(error)
            trouble = f"did not answer ({reason or type(error).__name__})"
        raise RegistryUnavailableError(f"the Schema Registry at {self._url} {trouble}")


def _network_error(error: BaseException | None) -> str:
    """The system's own words, if it was the cause. The HTTP library's may quote the URL."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    return "" if error is None else str(error)


def _context_of(subject: str | None) -> str:
    named = _CONTEXT.match(subject or "")
    return named[0] if named else ""
