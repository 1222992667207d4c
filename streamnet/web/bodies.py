"""The API's JSON answers. The OpenAPI description is made from these types."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from msgspec import Meta, Struct

from streamnet.clock import rfc3339
from streamnet.online.model import Model
from streamnet.online.reports import LevelQuality, MapView
from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.survey import STATES, State, Survey
from streamnet.web.query import key_text, query_for

Key = Annotated[str | None, Meta(description="The key as text; null unless `--scope key`.")]
Table = list[list[float | None]]


class Error(Struct):
    """Why a request was refused."""

    error: Annotated[str, Meta(description="A fixed word for the cause.")]
    message: Annotated[str, Meta(description="The cause and the mend, for people.")]


class ModelEntry(Struct):
    """One model of this worker."""

    partition: int
    key: Key
    query: Annotated[str, Meta(description="The query string that names it in other routes.")]
    last_anomaly: Annotated[
        int | None, Meta(description="The timestamp of its latest remembered anomaly, in ms.")
    ]

    @classmethod
    def of(cls, model: ModelId, last_anomaly: int | None) -> Self:
        return cls(model.partition, key_text(model.key), query_for(model), last_anomaly)


class ModelList(Struct):
    """Some of this worker's models, those with most anomalies lately first."""

    topic: Annotated[str, Meta(description="What they read: the input, or the repartition topic.")]
    inputs: Annotated[tuple[str, ...], Meta(description="The topics of `--input`.")]
    total: Annotated[int, Meta(description="How many models match, listed or not.")]
    models: list[ModelEntry]


class AlertList(Struct):
    """Some of the whole group's alerts. Open ones come first, and the worst of them first."""

    topic: str
    total: Annotated[int, Meta(description="How many alerts match, listed or not.")]
    limitation: Annotated[str | None, Meta(description="Why alerts may be missing, if any may.")]
    alerts: list[dict[str, Any]]


class SourceEntry(Struct):
    """One source of this worker."""

    key: Annotated[str | None, Meta(description="Its name; null if the partition is one source.")]
    partition: int
    within: Annotated[
        str | None, Meta(description="With `--scope key` and `--by`, its model's Kafka key.")
    ]
    state: Annotated[
        State,
        Meta(
            description="`accepted`: a fault of its was accepted, and nothing is open. "
            "`unheard`: it has sent nothing since this worker took it over."
        ),
    ]
    alerts: Annotated[list[str], Meta(description="The ids of its open alerts.")]
    time: Annotated[str | None, Meta(description="Its latest record's time, in UTC.")]
    score: Annotated[float | None, Meta(description="Its latest score.")]
    anomaly: Annotated[bool, Meta(description="Whether that record was an anomaly.")]

    @classmethod
    def of(cls, survey: Survey, slot: int) -> Self:
        name, latest = survey.name(slot), survey.census.table[slot]
        return cls(
            name.key,
            name.partition,
            name.within,
            STATES[survey.states[slot]],
            [each["id"] for each in survey.alerts.of(name) if each["state"] == "open"],
            rfc3339(float(latest["time"])),
            round(float(latest["score"]), 4),
            bool(latest["anomaly"]),
        )


class SourceList(Struct):
    """Some of this worker's sources: those with alerts first, and the rest by name."""

    topic: str
    total: Annotated[int, Meta(description="How many sources match, listed or not.")]
    sources: list[SourceEntry]


class Level(Struct):
    """One map. The first learns the records, and each later one what the last left over."""

    coordinates: Annotated[Table, Meta(description="Each node's place on the map, in 2-D or 3-D.")]
    periods: Annotated[list[float], Meta(description="Where each axis wraps round; 0 if never.")]
    edges: list[list[int]]
    simplices: Annotated[list[list[int]], Meta(description="The cells, as lists of nodes.")]
    nodes: Annotated[Table, Meta(description="Each node's features, in the records' units.")]
    counts: Annotated[list[float], Meta(description="The faded count of each node's records.")]
    errors: Annotated[
        list[float | None], Meta(description="Their RMS distance from the map, in scaled units.")
    ]
    instability: Annotated[list[float | None], Meta(description="The share that is unstable.")]
    quality: LevelQuality

    @classmethod
    def of(cls, view: MapView, quality: LevelQuality) -> Self:
        graph = view.graph
        return cls(
            graph.coordinates.tolist(),
            graph.periods.tolist(),
            graph.edges.tolist(),
            [[node for node in cell if node >= 0] for cell in graph.simplices.tolist()],
            view.nodes.tolist(),
            view.counts.tolist(),
            view.errors.tolist(),
            view.instability.tolist(),
            quality,
        )


class ModelMap(Struct):
    """A model's maps and their quality. `levels` is empty while it warms up."""

    topic: str
    partition: int
    key: Key
    features: list[str]
    seen: Annotated[int, Meta(description="Records processed.")]
    ready: bool
    threshold: Annotated[float, Meta(description="The score from which a record is an anomaly.")]
    levels: list[Level]
    fill_error: Annotated[
        Mapping[str, float | None], Meta(description="By feature, the RMS error on hidden cells.")
    ]
    fill_coverage: Annotated[
        Mapping[str, float | None], Meta(description="The share of them inside their 90% interval.")
    ]

    @classmethod
    def of(cls, name: ModelId, model: Model) -> Self:
        quality = model.quality()
        return cls(
            name.topic,
            name.partition,
            key_text(name.key),
            list(model.features),
            model.seen,
            model.ready,
            model.threshold,
            list(map(Level.of, model.maps(), quality.levels)),
            quality.fill_error,
            quality.fill_coverage,
        )
