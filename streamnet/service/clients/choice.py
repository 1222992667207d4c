"""Which client library the worker uses."""

from streamnet.errors import SettingsError
from streamnet.service.clients.interface import Client
from streamnet.service.options import ServiceOptions

# Exactly-once results rest on these, so users cannot pass them through.
_RESERVED = {
    "group.id",
    "group.protocol",
    "partition.assignment.strategy",
    "enable.auto.commit",
    "enable.partition.eof",
    "auto.offset.reset",
    "isolation.level",
    "transactional.id",
    "delivery.report.only.error",
}


def load_client(options: ServiceOptions) -> Client:
    """The chosen adapter. The other library is never imported."""
    for key in options.passed_through:
        if key.replace("_", ".") in _RESERVED:
            raise SettingsError(f"--client-option {key}: streamnet sets this itself; leave it out")
    if options.client == "kafka-python":
        from streamnet.service.clients.kafka_python import KafkaPython

        return KafkaPython(options)
    from streamnet.service.clients.librdkafka import Librdkafka

    return Librdkafka(options)
