import pytest

from scripts.lib.kafka.broker import FOR_TESTS, Broker
from tests.broker import client, kafka, new_broker, new_pipeline, pipeline  # noqa: F401


@pytest.fixture(scope="session")
def secure_broker(tmp_path_factory):
    """A broker with TLS and SASL listeners and an authorizer: see scripts/lib/kafka/security.py."""
    with Broker(tmp_path_factory.mktemp("secure-kafka"), FOR_TESTS, secure=True) as broker:
        yield broker
