"""What the live map remembers of the stream, whether or not anyone is watching."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from streamnet.records.scorer import Scored
from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.history import History
from streamnet.web.trace import BRIEF, FULL, Trace

MEMORY = 64_000_000
FULL_TRACES = 32  # So many models start with a full trace; the others get one once looked at.

Name = tuple[int, bytes | None]  # A worker reads one topic, and tuples hash faster than ModelId.


class Trouble(NamedTuple):
    """A model's fading count of anomalies, and the time of its latest in milliseconds."""

    heat: float
    last_anomaly: int | None


class LiveView:
    """The worker's `Watcher`. It keeps a trace of each model, within `memory` bytes in all.

    When that is used up, a model gets a trace only by raising an anomaly or by being looked at,
    in place of the model that has done neither for longest. Thousands of keys that take turns
    therefore do not push each other out.

    Attributes:
        history: each source's past, for the fleet page. It has a memory of its own.
    """

    def __init__(self, memory: int = MEMORY) -> None:
        self.history = History()
        self._room = memory
        self._traces: OrderedDict[Name, Trace] = OrderedDict()
        self._sizes: dict[Name, int] = {}
        self._crowded = False
        self._lock = threading.Lock()  # Held only to copy a trace, never while a client is served.

    def scored(self, model: ModelId, batch: Scored, timestamps: Sequence[int]) -> None:
        """Add a batch to the model's trace, and to the history."""
        self.history.add(model, batch, timestamps)
        name = (model.partition, model.key)
        with self._lock:
            trace = self._traces.get(name)
            if trace is None:
                if self._crowded and not batch.answers.anomaly.any():
                    return
                trace = Trace(FULL if len(self._traces) < FULL_TRACES else BRIEF)
                trace.add(batch, timestamps)
                self._keep(name, trace)
            elif trace.add(batch, timestamps):
                self._keep(name, trace)

    @classmethod
    def load_kernels(cls, batch: Scored) -> None:
        """Show a batch to a throw-away view, so that nothing compiles inside a transaction."""
        cls().scored(ModelId("", 0), batch, [0] * len(batch.results))

    def replayed(self, model: ModelId, batch: Scored, timestamps: Sequence[int]) -> None:
        """Add a batch to the history alone. A trace needs the results, which a replay lacks."""
        self.history.add(model, batch, timestamps)

    def released(self, model: ModelId) -> None:
        """Its trace stays, for it may explain an alert, but is the first to go if uneventful."""
        name = (model.partition, model.key)
        with self._lock:
            if name in self._traces and not self._traces[name].anomalies:
                self._traces.move_to_end(name, last=False)

    def look_at(self, model: ModelId) -> Trace:
        """A copy of the model's trace, which from now on is kept in full."""
        name = (model.partition, model.key)
        with self._lock:
            trace = self._traces.get(name) or Trace(FULL)
            self._keep(name, trace if trace.capacity == FULL else trace.widened())
            return trace.widened()

    def troubles(self) -> dict[Name, Trouble]:
        """How things stand with each model that has raised an anomaly."""
        with self._lock:
            traces = list(self._traces.items())
        return {
            name: Trouble(trace.heat, trace.anomalies[-1].time)
            for name, trace in traces
            if trace.anomalies
        }

    def _keep(self, name: Name, trace: Trace) -> None:
        size = trace.nbytes
        self._room -= size - self._sizes.get(name, 0)
        self._traces[name], self._sizes[name] = trace, size
        self._traces.move_to_end(name)
        while self._room < 0 and len(self._traces) > 1:
            self._crowded = True
            self._room += self._sizes.pop(self._traces.popitem(last=False)[0])
