"""The published shapes of a result and an alert. `records/*.schema.json` are made from them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from streamnet.online.alerts.alert import Ending, Kind

AlertId = Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class OffsetRange(_Part):
    """The first and the last message in one partition that a record has readings of."""

    topic: str
    partition: int = Field(ge=0)
    offset: int = Field(ge=0)
    first_offset: int = Field(ge=0)


class TopicSource(_Part):
    """The message that the record came in."""

    topic: str
    partition: int = Field(ge=0)
    offset: int = Field(ge=0)
    first_offset: int = Field(0, ge=0, description="Of joined readings; `offset` is the last.")
    ranges: list[OffsetRange] = Field(
        [], description="Of joined readings after a repartition: each partition's share."
    )


class FileSource(_Part):
    """The record's place in its file or request, counting records from 1."""

    row: int = Field(ge=1)
    first_row: int = Field(1, ge=1, description="Of joined readings; `row` is the last.")


class Cause(_Part):
    """A feature that is to blame for an anomaly."""

    feature: str
    share: float = Field(ge=0, le=1, description="Its share of the blame.")
    value: float = Field(description="Its value in the record.")
    expected: float | None = Field(description="What the model expected.")
    rate: float | None = Field(
        None, description="Only for a counter: its rise in a second, or in a record without times."
    )
    expected_rate: float | None = Field(None, description="Only for a counter: the rise expected.")


class AlertCause(Cause):
    """A feature that is to blame, at the alert's worst record so far."""

    value: float | None = Field(description="Null if it has stopped coming.")  # type: ignore[assignment]


class Estimate(_Part):
    """A value in the user's units, with a 90% interval. What is not finite is null."""

    value: float | None
    low: float | None
    high: float | None


class Result(_Part):
    """streamnet's answer to one record."""

    source: TopicSource | FileSource
    time: Time | None = Field(description="The record's time, in UTC; null if it has none.")
    key: str | None = Field(description="Its source's name; null if there is only one source.")
    alert: AlertId | None = Field(description="The alert that is open for this source, if any.")
    status: Literal["ok", "warming", "empty", "rejected"] = Field(
        description="`warming`: no model yet. `empty`: no known feature. `rejected`: not readable."
    )
    reason: str = Field("", description="Why the record was rejected; absent otherwise.")
    score: float | None = Field(
        ge=0, description="−log10 of the chance of a normal record this unusual; null unless ok."
    )
    anomaly: bool = Field(description="Whether that chance is below the alarm rate.")
    causes: list[Cause] = Field(description="On anomalies, largest share first.")
    node: int | None = Field(ge=0, description="The closest node of the first map.")
    position: list[float] | None = Field(description="The record's place on the first map.")
    instability: int | None = Field(
        ge=0, description="Nodes between the closest and the second-closest; 0 when stable."
    )
    errors: list[float] = Field(description="The residual's length after each map, scaled.")
    filled: dict[str, Estimate] = Field(description="Each gap.")
    predicted: dict[str, Estimate] = Field({}, description="With --predict: those features.")
    forecast: dict[str, Estimate] = Field({}, description="With --forecast: each feature by then.")
    reconstruction: dict[str, float] = Field(
        {}, description="With --detail: each feature as the maps rebuild it."
    )
    residual: dict[str, float] = Field(
        {}, description="With --detail: each known feature less its reconstruction."
    )
    fields: dict[str, Any] = Field(description="What is not a feature, by dotted name.")


class AlertMessage(_Part):
    """An alert, written when it opens and again when it closes."""

    version: Literal[1]
    id: AlertId = Field(description="The same on any replay.")
    state: Literal["open", "closed"]
    kind: Kind = Field(
        description="`stuck`: a feature stopped changing. `silent`: it, or its source, is gone."
    )
    key: str | None = Field(description="The source's name; null if there is only one source.")
    labels: dict[str, str] = Field(description="The fields and values that name the source.")
    start: Time | None = Field(description="When it opened, in UTC; null without times.")
    end: Time | None = Field(description="When it closed; null while it is open, or without times.")
    ended_by: Ending | None = Field(description="Why it closed; null while it is open.")
    score: float | None = Field(ge=0, description="The highest among its records.")
    records: int = Field(ge=0, description="How many of the source's records it has covered.")
    causes: list[AlertCause] = Field(description="Largest share first; none for a silent source.")
    summary: str = Field(description="What is wrong, in a sentence for people.")
    source: TopicSource | FileSource = Field(description="The record that opened or closed it.")


def result_schema() -> dict[str, Any]:
    """The JSON Schema of a result."""
    return _DIALECT | Result.model_json_schema()


def alert_schema() -> dict[str, Any]:
    """The JSON Schema of an alert message."""
    return _DIALECT | AlertMessage.model_json_schema()
