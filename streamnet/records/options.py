"""Settings for reading records and files, and for keeping a model in a file."""

import codecs
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, field_validator

from streamnet.options import Duration, Options, duration_field
from streamnet.records.formats.known import CHOICES as FORMATS

NO_TIME, KAFKA_TIMESTAMP, KAFKA_KEY = "none", "kafka:timestamp", "kafka:key"
_SHORTEST, _LONGEST = 0.001, 1e10  # Seconds. JSON has no infinity.
DateOrder = Literal["day-first", "month-first"]


class FieldOptions(Options):
    """Field options"""

    features: tuple[str, ...] = Field(
        (), title="PATTERN", description="use only these fields; * and ? are wildcards"
    )
    ignore: tuple[str, ...] = Field(
        (), title="PATTERN", description="pass these fields through instead of using them"
    )
    missing_value: tuple[str, ...] = Field(
        (), title="VALUE", description="a number or word that stands for a gap"
    )


class StreamOptions(FieldOptions):
    """Format, time and sources"""

    time: tuple[str, ...] = Field(
        (),
        title="FIELD",
        description=f"the record's time, if not found; or `{KAFKA_TIMESTAMP}`, or `{NO_TIME}`",
    )
    date_order: DateOrder | None = Field(None, description="how to read a date such as 10/03/2025")
    by: tuple[str, ...] = Field(
        (), title="FIELD", description=f"a field that names the source, or `{KAFKA_KEY}`"
    )

    input_format: str | None = Field(
        None, title="NAME", description=f"the format, if not found: {', '.join(FORMATS)}"
    )
    interval: Duration | None = duration_field(
        None, "join an agent's readings over this long, not over its own interval"
    )
    grace: Duration | None = duration_field(
        None, "wait this long for late readings, not for one interval of 10s to 60s"
    )

    @field_validator("input_format")
    @classmethod
    def _known_format(cls, name: str | None) -> str | None:
        if name is not None and name not in FORMATS:
            raise ValueError(f"should be one of {', '.join(FORMATS)}")
        return name

    @field_validator("interval", "grace")
    @classmethod
    def _storable(cls, seconds: float | None) -> float | None:
        return seconds and min(max(seconds, _SHORTEST), _LONGEST)

    @field_validator("time", "by", mode="before")
    @classmethod
    def _each_once(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))

    @field_validator("time")
    @classmethod
    def _one_time(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        if len(fields) > (1 if {NO_TIME, KAFKA_TIMESTAMP} & set(fields) else 2):
            raise ValueError("should be given once, or twice for a date and a time of day")
        return fields


class RecordOptions(StreamOptions):
    """Result options"""

    detail: bool = Field(False, description="add each feature's reconstruction and residual")


class RegistryOptions(Options):
    """Schema Registry options"""

    registry_url: str | None = Field(
        None, title="URL", description="read Avro, Protobuf and JSON Schema through this registry"
    )
    registry_auth: SecretStr | None = Field(
        None, title="USER:PASSWORD", description="its login; give it by variable or file"
    )
    registry_ca: Path | None = Field(None, description="certificates that vouch for the registry")
    registry_subject: str | None = Field(
        None,
        min_length=1,
        title="NAME",
        description="the subject whose context has the schemas, or :.CONTEXT:; else INPUT-value",
    )

    def for_topic(self, topic: str) -> Self:
        """With the subject that Confluent's serializers use for a topic, unless one is set."""
        subject = self.registry_subject or f"{topic}-value"
        return self.model_copy(update={"registry_subject": subject})


class FileOptions(Options):
    """File options, for when a file does not speak for itself"""

    encoding: str | None = Field(
        None, title="NAME", description="the text's encoding, such as cp1251"
    )
    delimiter: str | None = Field(
        None, title="CHARACTER", description="what parts the columns; `tab` for a tab"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="the decimal mark")
    header: int | None = Field(
        None, ge=0, title="LINE", description="the line that names the columns; 0 if none does"
    )
    sheet: str | None = Field(None, title="NAME", description="the sheet of a workbook")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("should be a text encoding, such as utf-8 or cp1252") from None
        return name and codecs.lookup(name).name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark in ("tab", "\\t"):
            return "\t"
        if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise ValueError("should be one character, or `tab`")
        return mark


class ModelFileOptions(Options):
    """Model files"""

    model: Path | None = Field(None, description="start from this saved model")
    save: Path | None = Field(None, description="save the model here at the end")
