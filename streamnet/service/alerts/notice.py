"""An alert in Alertmanager's terms: labels that never change, annotations and a link."""

import re
from typing import Any
from urllib.parse import quote

from streamnet.service.alerts.entry import Entry
from streamnet.service.options import ServiceOptions

Labels = dict[str, str]

_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_]")
_USABLE_NAME = re.compile(r"(?!__)[A-Za-z_]")  # Prometheus reserves names with two underscores.
_ENDINGS = {
    "recovered": "It has recovered.",
    "accepted": "It has not recovered: it lasted, and counts as normal from now on.",
    "forgotten": "It is not known to have recovered: its source or its model is gone.",
}


def labels_of(entry: Entry, options: ServiceOptions) -> Labels:
    """The source's own labels follow ours, and give way to them as they do in Prometheus."""
    message = entry.message
    labels = {
        "alertname": f"Streamnet{message['kind'].title()}",
        "severity": "critical",
        "kind": message["kind"],
        "key": message["key"],
        "alert_id": entry.id,
        "group": options.group_name,
        "topic": options.input,
        "partition": str(entry.model.partition),
    }
    for field, value in sorted(message["labels"].items()):
        name = _NOT_IN_A_NAME.sub("_", field)
        while name in labels or not _USABLE_NAME.match(name):
            name = f"exported_{name}"
        labels[name] = value
    return {name: value for name, value in labels.items() if value}


def annotations_of(message: dict[str, Any]) -> Labels:
    annotations = {name: message[name] for name in ("summary", "start", "end", "ended_by")}
    annotations["description"] = _ENDINGS.get(message["ended_by"])
    return {name: text for name, text in annotations.items() if text}


def link_to(entry: Entry, page: str) -> str:
    key = quote(entry.message["key"] or "", safe="")
    return f"{page.rstrip('/')}/#source={key}&partition={entry.model.partition}"
