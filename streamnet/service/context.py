"""What all partitions of a worker share."""

from dataclasses import dataclass

from streamnet.service.alerts.publisher import AlertPublisher
from streamnet.service.maps import MapPublisher
from streamnet.service.monitoring.access import Watcher
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions
from streamnet.service.outbox import Outbox
from streamnet.service.state.memory import Memory
from streamnet.service.state.scorers import Scorers


@dataclass(frozen=True)
class Context:
    """It lasts as long as the session."""

    options: ServiceOptions
    scorers: Scorers
    metrics: Metrics
    watcher: Watcher | None
    outbox: Outbox
    memory: Memory
    maps: MapPublisher
    alerts: AlertPublisher
    topic_id: str | None
