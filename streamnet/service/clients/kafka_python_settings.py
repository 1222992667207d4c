"""streamnet's settings in kafka-python's words."""

import json
import ssl
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.errors import KafkaConnectionError
from kafka.net.sasl.oauth import AbstractTokenProvider

from streamnet.errors import SettingsError, StreamnetError
from streamnet.service.clients.common import METADATA_REFRESH_MS, attempt_seconds, heartbeat_ms
from streamnet.service.clients.interface import PATIENCE, TRANSACTION_TIMEOUT, SizeLimits
from streamnet.service.clients.tokens import token_cache
from streamnet.service.options import ServiceOptions

Settings = dict[str, Any]

_CONSUMER = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",
    "isolation_level": "read_committed",
}


def connection(kind: Any, options: ServiceOptions, own: Settings) -> Settings:
    """The settings for one connection: the common ones, then its own, then the user's."""
    common = {
        "bootstrap_servers": options.bootstrap_servers.split(","),
        "client_id": "streamnet",
        "bootstrap_timeout_ms": int(attempt_seconds(options) * 1000),
        "request_timeout_ms": int(PATIENCE * 1000),
        "reconnect_backoff_max_ms": 1_000,
        "metrics_enabled": False,
        "security_protocol": options.security_protocol,
        "ssl_context": _tls(options) if "SSL" in options.security_protocol else None,
        **(_token_login(options) if options.uses_tokens else _password_login(options)),
    }
    merged = common | own | _passed_through(options)
    return {key: value for key, value in merged.items() if key in kind.DEFAULT_CONFIG}


def _password_login(options: ServiceOptions) -> Settings:
    return {
        "sasl_mechanism": options.sasl_mechanism if options.sasl_username else None,
        "sasl_plain_username": options.sasl_username,
        "sasl_plain_password": options.login_password(),
    }


def _token_login(options: ServiceOptions) -> Settings:
    token_cache(options).current()  # Fail here, with the reason: kafka-python would only time out.
    return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": _TokenProvider(options)}


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options

    def token(self) -> str:
        try:
            return token_cache(self._options).current().value
        except StreamnetError as error:  # After a failed login, it would never try again.
            raise KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._options.token_extensions


def _tls(options: ServiceOptions) -> ssl.SSLContext | None:
    passed = _passed_through(options)
    if passed.keys() & {"ssl_cafile", "ssl_certfile", "ssl_crlfile", "ssl_ciphers"}:
        return None  # kafka-python then builds the context from those.
    try:
        context = ssl.create_default_context(cafile=options.ssl_ca)
        if options.ssl_certificate:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = options.key_password() or ""
            context.load_cert_chain(options.ssl_certificate, options.ssl_key, password)
    except OSError as error:
        raise SettingsError(
            f"cannot load the TLS files ({error.strerror}); check that --ssl-ca, "
            "--ssl-certificate and --ssl-key are PEM files, and the key's password"
        ) from None
    context.check_hostname = passed.get("ssl_check_hostname", True)
    return context


def _passed_through(options: ServiceOptions) -> Settings:
    kinds = (KafkaAdminClient, KafkaConsumer, KafkaProducer)
    defaults = {key: value for kind in kinds for key, value in kind.DEFAULT_CONFIG.items()}
    settings = {}
    for given, text in options.passed_through.items():
        key = given.replace(".", "_")
        if key not in defaults:
            raise SettingsError(f"--client-option {given}: kafka-python has no such setting")
        settings[key] = _typed(key, text, defaults[key])
    return settings


def _typed(key: str, text: str, default: object) -> object:
    if key == "api_version":
        return tuple(int(part) for part in text.split(".") if part.isdigit())
    if key == "acks" and text == "all":
        return -1
    if not (isinstance(default, int | float) or key.endswith("_bytes")):
        return text
    try:
        return json.loads(text.lower())
    except ValueError:
        wanted = "true or false" if isinstance(default, bool) else "a number"
        raise SettingsError(f"--client-option {key}: should be {wanted}") from None


def member(options: ServiceOptions) -> Settings:
    return _CONSUMER | {
        "group_id": options.group_name,
        "partition_assignment_strategy": (RangePartitionAssignor,),
        "session_timeout_ms": int(options.session_timeout * 1000),
        "heartbeat_interval_ms": heartbeat_ms(options),
        "metadata_max_age_ms": METADATA_REFRESH_MS,
    }


def reader(random_access: bool) -> Settings:
    streaming = _CONSUMER | {"fetch_max_bytes": 4 * 2**20, "fetch_max_wait_ms": 100}
    jumping = {"isolation_level": "read_uncommitted", "fetch_max_wait_ms": 5}
    return streaming | jumping if random_access else streaming


def writer(transactional_id: str | None, limits: SizeLimits) -> Settings:
    common = {
        "linger_ms": 20,
        "batch_size": min(limits.smallest, 262_144),
        "max_request_size": limits.largest,
        "max_block_ms": int(PATIENCE * 1000),
        "retry_backoff_ms": 20,
    }
    if transactional_id is None:
        # Such brokers may lack idempotence too. One request at a time keeps the order without it.
        return common | {"enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
    timeout = int(TRANSACTION_TIMEOUT * 1000)
    return common | {"transactional_id": transactional_id, "transaction_timeout_ms": timeout}
