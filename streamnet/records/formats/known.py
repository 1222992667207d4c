"""The list of formats. To add one, write a module with a `FORMAT` and name it here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamnet.records.formats.interface import Format

PLAIN = "records"

# Each module by the name that --input-format takes. Content is tried in this order.
MODULES = {
    "pieces": "agents.pieces",
    "otlp-proto": "agents.otlp_proto",
    "otlp-json": "agents.otlp_json",
    "influx": "agents.influx",
    "graphite": "agents.graphite",
    "telegraf-json": "agents.telegraf_json",
    "prometheus-json": "agents.prometheus_json",
    "vector": "agents.vector",
    "collectd": "agents.collectd",
    "metricbeat": "agents.metricbeat",
    "senml": "agents.senml",
    "cloudevents": "cloudevents",
    "debezium": "debezium",
    "long": "agents.long_rows",
    "array": "json_arrays",
    PLAIN: "plain",
}
CHOICES = tuple(name for name in MODULES if name != "pieces")  # Only streamnet writes those.


def load(name: str) -> "Format":
    """Imported only now, so that `--help` stays quick."""
    found: Format = importlib.import_module(f"{__package__}.{MODULES[name]}").FORMAT
    return found
