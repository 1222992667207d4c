"""A frame: all that the page shows of one model at one moment. Only the page reads this format."""

import time
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np

from streamnet.arrays import Floats
from streamnet.errors import InputError
from streamnet.online.reports import MapView
from streamnet.records.fields.sources import texts
from streamnet.records.options import KAFKA_KEY
from streamnet.records.scored import aligned
from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import Alerts, ModelId, WorkerAccess, partition_of
from streamnet.web.incident import latest_incident
from streamnet.web.live import LiveView
from streamnet.web.query import MODEL_PARAMETERS, Query, key_text
from streamnet.web.scene import VIEWS, Scenes, net_shape, stage_at
from streamnet.web.timeline import chart_series
from streamnet.web.trace import ANOMALY, END, FEATURES, Anomaly, Trace

FRAME_PARAMETERS = (*MODEL_PARAMETERS, "view", "level", "colour", "range")
REUSE_SECONDS = 30.0

encode = msgspec.json.Encoder(enc_hook=lambda numbers: numbers.tolist()).encode


@dataclass(frozen=True)
class _Copy:
    """What a frame needs of a model, taken quickly because the worker waits meanwhile."""

    features: tuple[str, ...]
    seen: int
    warmup: int
    warmup_left: int
    threshold: float
    alarm_rate: float
    maps: list[MapView]
    center: Floats
    scale: Floats
    trace: Trace

    @classmethod
    def of(cls, scorer: Scorer, trace: Trace) -> Self:
        model = scorer.model
        return cls(
            model.features,
            model.seen,
            model.options.warmup,
            model.warmup_left,
            model.threshold,
            model.options.alarm_rate,
            model.maps(),
            model.center.copy(),
            model.scale.copy(),
            trace,
        )


class Frames:
    """Makes frames, one at a time."""

    def __init__(self, access: WorkerAccess, live: LiveView) -> None:
        self._access = access
        self._live = live
        self._scenes = Scenes()
        self._copies: dict[ModelId, tuple[float, _Copy]] = {}

    def make(self, query: Query) -> bytes:
        """The frame that the query asks for, as JSON."""
        name = query.model(self._access)
        model = self._copy(name)
        trace, health = model.trace, self._access.health()
        incident = latest_incident(trace, model.alarm_rate)
        frame = {
            "now": round(time.time() * 1000),
            "trouble": None if health.alive and health.ready else health.reason,
            "model": {"partition": name.partition, "key": key_text(name.key)},
            "features": model.features,
            "seen": model.seen,
            "warmup": {"size": model.warmup, "left": model.warmup_left},
            "threshold": model.threshold,
            "alarmRate": model.alarm_rate,
            "lastRecord": trace.points(0)[1][-1, END] if trace.count else None,
            "incident": incident,
            "alerts": _alerts_of(name, self._access.alerts()),
            "timeline": chart_series(trace, query.number("range"), incident, model.seen),
            "anomalies": [_described(each, name) for each in reversed(trace.anomalies)],
            "map": self._map(name, model, query) if model.maps else None,
        }
        return encode(frame)

    def _copy(self, name: ModelId) -> _Copy:
        """An idle key's model may have to be fetched from the broker, so its copy is reused."""
        now = time.monotonic()
        self._copies = {key: kept for key, kept in self._copies.items() if kept[0] > now}
        if name in self._copies:
            model = self._copies[name][1]
            if model.trace.count == self._live.look_at(name).count:
                return model
        model = self._access.with_scorer(name, lambda s: _Copy.of(s, self._live.look_at(name)))
        if name.key is not None:
            self._copies[name] = (now + REUSE_SECONDS, model)
        return model

    def _map(self, name: ModelId, model: _Copy, query: Query) -> dict[str, Any]:
        view, level = view_of(query), min(query.number("level") or 0, len(model.maps) - 1)
        numbers, records = model.trace.records()
        kept = model.trace.anomalies
        recent = aligned(records[:, FEATURES:], model.trace.features, model.features)
        odd = (aligned(each.row[None], each.features, model.features) for each in kept)
        rows = np.vstack([recent, *odd])
        every = np.array([*numbers.tolist(), *(anomaly.number for anomaly in kept)], dtype=np.int64)
        stage = stage_at(model.maps[: level + 1], model.center, model.scale, rows)
        scene = self._scenes.make(view, (name, level), stage, every)
        return {
            "view": view,
            "level": level,
            "levels": len(model.maps),
            **net_shape(stage.view, scene),
            **_colouring(stage.view, model.features, query.text("colour")),
            "records": _rounded(scene.rows[: len(records)]),
            "flagged": np.flatnonzero(records[:, ANOMALY]),
            "anomalies": _rounded(scene.rows[len(records) :][::-1]),
        }


def view_of(query: Query) -> str:
    """The view that the query asks for."""
    view = query.text("view") or VIEWS[0]
    if view not in VIEWS:
        raise InputError(f"view should be one of {', '.join(VIEWS)}")
    return view


def _alerts_of(model: ModelId, alerts: Alerts) -> dict[str, int]:
    """Anomalies may stop while a fault goes on, so the page must know of these to say "calm"."""
    key = texts([model.key])[0]

    def is_its(message: dict[str, Any]) -> bool:
        is_of_key = key is None or message["labels"].get(KAFKA_KEY) == key
        return bool(is_of_key and partition_of(message) == model.partition)

    accepted = (each for each in alerts.closed if each["ended_by"] == "accepted")
    return {"open": sum(map(is_its, alerts.open)), "accepted": sum(map(is_its, accepted))}


def _colouring(view: MapView, features: tuple[str, ...], colour: str) -> dict[str, Any]:
    """A feature that this model lacks falls back to density, as after a change of key."""
    kind, _, feature = colour.partition(":")
    if kind == "feature" and feature in features:
        return {"colour": colour, "values": view.nodes[:, features.index(feature)]}
    if colour in ("error", "instability"):
        values = view.errors if colour == "error" else view.instability
        return {"colour": colour, "values": values}
    return {"colour": "density", "values": view.counts / (view.counts.sum() or 1.0)}


def _described(anomaly: Anomaly, model: ModelId) -> dict[str, Any]:
    """Fields go as text, because JavaScript would round long whole numbers such as identifiers."""
    result = msgspec.json.decode(anomaly.result, type=dict[str, msgspec.Raw])
    fields = msgspec.json.decode(result["fields"], type=dict[str, msgspec.Raw])
    pairs = [(name, _text(bytes(value))) for name, value in fields.items()]
    shown = {name: result[name] for name in ("source", "score", "causes", "filled")}
    causes = msgspec.json.decode(result["causes"])
    bands = [anomaly.band[anomaly.features.index(cause["feature"])] for cause in causes]
    key = msgspec.json.decode(result["key"])
    return shown | {
        "key": None if key == texts([model.key])[0] else key,  # The page names the model already.
        "number": anomaly.number,
        "time": anomaly.time,
        "fields": pairs,
        "bands": bands,
    }


def _text(value: bytes) -> str:
    return msgspec.json.decode(value, type=str) if value.startswith(b'"') else value.decode()


def _rounded(places: Floats) -> Floats:
    return np.round(places, 5)
