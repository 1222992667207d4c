"""streamnet's settings in librdkafka's words."""

import logging
from typing import Any

from streamnet.service.clients.common import METADATA_REFRESH_MS, client_log, heartbeat_ms
from streamnet.service.clients.interface import TRANSACTION_TIMEOUT, SizeLimits
from streamnet.service.clients.tokens import token_cache
from streamnet.service.options import ServiceOptions

Settings = dict[str, Any]


class _AtDebugLevel(logging.LoggerAdapter[logging.Logger]):
    """The worker reports each failure once; librdkafka would repeat it for every connection."""

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        self.logger.debug(msg, *args)


def connection(options: ServiceOptions, own: Settings) -> Settings:
    """The settings for one connection: the common ones, then its own, then the user's."""
    common = {
        "bootstrap.servers": options.bootstrap_servers,
        "client.id": "streamnet",
        "logger": _AtDebugLevel(client_log),
        "reconnect.backoff.max.ms": 1_000,
        "socket.keepalive.enable": True,
        "socket.nagle.disable": True,
        "allow.auto.create.topics": False,
        "security.protocol": options.security_protocol,
        "ssl.ca.location": options.ssl_ca and str(options.ssl_ca),
        "ssl.certificate.location": options.ssl_certificate and str(options.ssl_certificate),
        "ssl.key.location": options.ssl_key and str(options.ssl_key),
        "ssl.key.password": options.key_password(),
        **(_token_login(options) if options.uses_tokens else _password_login(options)),
    }
    given = {key: value for key, value in common.items() if value is not None}
    return given | own | options.passed_through


def _password_login(options: ServiceOptions) -> Settings:
    return {
        "sasl.mechanism": options.sasl_mechanism if options.sasl_username else None,
        "sasl.username": options.sasl_username,
        "sasl.password": options.login_password(),
    }


def _token_login(options: ServiceOptions) -> Settings:
    tokens = token_cache(options)
    tokens.current()  # Fail here, with the reason: librdkafka would only time out.

    def supply(_config: str) -> tuple[str, float, str, dict[str, str]]:
        token = tokens.current()
        return token.value, token.expires_at, "streamnet", options.token_extensions

    return {"sasl.mechanism": "OAUTHBEARER", "oauth_cb": supply}


def _consumer(options: ServiceOptions) -> Settings:
    return {
        "group.id": options.group_name,
        "session.timeout.ms": int(options.session_timeout * 1000),
        "enable.auto.commit": False,
        "auto.offset.reset": "error",
        "isolation.level": "read_committed",
    }


def member(options: ServiceOptions) -> Settings:
    return _consumer(options) | {
        "partition.assignment.strategy": "range",
        "heartbeat.interval.ms": heartbeat_ms(options),
        "topic.metadata.refresh.interval.ms": METADATA_REFRESH_MS,
    }


def reader(options: ServiceOptions, random_access: bool) -> Settings:
    streaming = _consumer(options) | {
        "enable.partition.eof": True,
        "check.crcs": True,
        "queued.min.messages": 30_000,
        "queued.max.messages.kbytes": 16_384,
        "fetch.max.bytes": 4 * 2**20,
        "fetch.wait.max.ms": 100,
        "fetch.queue.backoff.ms": 10,  # The default would idle for a second at each full queue.
    }
    jumping = {
        "isolation.level": "read_uncommitted",
        "queued.max.messages.kbytes": 1_024,
        "fetch.wait.max.ms": 5,
        "fetch.queue.backoff.ms": 2,
    }
    return streaming | jumping if random_access else streaming


def writer(transactional_id: str | None, limits: SizeLimits) -> Settings:
    common = {
        "partitioner": "murmur2_random",
        # A commit sends what is queued. A linger that runs out first ends in a busy wait.
        "linger.ms": 1_000,
        "batch.size": min(limits.smallest, 1_000_000),
        "message.max.bytes": min(max(limits.largest, 1_000), 1_000_000_000),
        "queue.buffering.max.kbytes": max(32_768, limits.largest // 512),
        "retry.backoff.ms": 20,
    }
    timeout = int(TRANSACTION_TIMEOUT * 1000)
    if transactional_id is None:
        # Such brokers may lack idempotence too. One request at a time keeps the order without it.
        return common | {"max.in.flight": 1, "message.timeout.ms": timeout}
    return common | {"transactional.id": transactional_id, "transaction.timeout.ms": timeout}
