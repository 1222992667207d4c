"""Opens confluent-kafka's connections, and turns its errors into ours."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException

from streamnet.errors import SettingsError, StreamnetError
from streamnet.service.clients import librdkafka_settings as settings
from streamnet.service.clients.common import refusal
from streamnet.service.clients.interface import BrokerError
from streamnet.service.options import ServiceOptions

# A producer closed after a failure complains again of what the worker has already reported.
warnings.filterwarnings("ignore", "Producer .*close", RuntimeWarning)

DENIALS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError._UNSUPPORTED_FEATURE,
}


def failure(what: str, error: KafkaError) -> StreamnetError:
    """One of our two errors for one of librdkafka's."""
    if error.code() in DENIALS:
        return refusal(what, error.str())
    return BrokerError(f"{what} failed: {error.str()}")


@contextmanager
def translated(what: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise failure(what, error.args[0]) from error
    except SystemError as error:  # How a fatal error comes out if a callback meets it first.
        raise BrokerError(f"{what} failed: {error.__cause__ or error}") from error


def construct(kind: Any, options: ServiceOptions, own: settings.Settings) -> Any:
    try:
        return kind(settings.connection(options, own))
    except KafkaException as error:
        raise SettingsError(f"librdkafka refuses a setting: {error.args[0].str()}") from None
