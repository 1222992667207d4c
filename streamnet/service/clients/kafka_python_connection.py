"""Opens kafka-python's connections, and turns its errors into ours."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaProducer, errors

from streamnet.errors import SettingsError
from streamnet.service.clients import kafka_python_settings as settings
from streamnet.service.clients.common import client_log, refusal, unreachable
from streamnet.service.clients.interface import BrokerError
from streamnet.service.options import ServiceOptions

_DENIALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailedError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.IncompatibleBrokerVersion,
)


class _Complaints(logging.Handler):
    """kafka-python only logs why it cannot connect, and does so at every attempt."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.latest: deque[str] = deque(maxlen=20)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        client_log.debug("%s", message)
        if message.startswith("Bootstrap connection"):
            self.latest.append(message.partition("failed: ")[2].partition(" (backoff")[0])


_complaints = _Complaints()
logging.getLogger("kafka").addHandler(_complaints)
logging.getLogger("kafka").setLevel(logging.WARNING)
logging.getLogger("kafka").propagate = False


@contextmanager
def translated(what: str) -> Iterator[None]:
    try:
        yield
    except _DENIALS as error:
        raise refusal(what, str(error)) from error
    except (errors.KafkaError, OSError) as error:
        # After a denial within a transaction, it raises plain errors that only quote that.
        if any(denial.__name__ in str(error) for denial in _DENIALS):
            raise refusal(what, str(error)) from error
        raise BrokerError(f"{what} failed: {error}") from error


def construct(kind: Any, options: ServiceOptions, own: settings.Settings) -> Any:
    merged = settings.connection(kind, options, own)
    with translated("connecting"):
        try:
            client = kind(**merged)
        except errors.KafkaTimeoutError:
            raise unreachable(options, _complaints.latest) from None
        except (errors.KafkaConfigurationError, ValueError) as error:
            raise SettingsError(f"kafka-python refuses a setting: {error}") from None
    # It drops this setting on the way, and would have a deleted topic made anew, uncompacted.
    cluster = client._metadata if kind is KafkaProducer else client._manager.cluster
    cluster.config["allow_auto_create_topics"] = False
    _complaints.latest.clear()  # Only now: the last attempt may time out before it hears why.
    return client
