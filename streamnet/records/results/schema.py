"""The published shape of a result. `records/result.schema.json` is made from it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class TopicSource(_Part):
    """The message that the record came in."""

    topic: str
    partition: int = Field(ge=0)
    offset: int = Field(ge=0)


class FileSource(_Part):
    """The record's place in its file or request, counting records from 1."""

    row: int = Field(ge=1)


class Cause(_Part):
    """A feature that is to blame for an anomaly."""

    feature: str
    share: float = Field(ge=0, le=1, description="Its share of the blame.")
    value: float = Field(description="Its value in the record.")
    expected: float | None = Field(description="What the other features suggest.")


class Estimate(_Part):
    """A value in the user's units, with a 90% interval. What is not finite is null."""

    value: float | None
    low: float | None
    high: float | None


class Result(_Part):
    """streamnet's answer to one record."""

    source: TopicSource | FileSource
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
    reconstruction: dict[str, float] = Field(
        {}, description="With --detail: each feature as the maps rebuild it."
    )
    residual: dict[str, float] = Field(
        {}, description="With --detail: each known feature less its reconstruction."
    )
    fields: dict[str, Any] = Field(description="What is not a feature, by dotted name.")


def result_schema() -> dict[str, Any]:
    """The JSON Schema of a result."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | Result.model_json_schema()
