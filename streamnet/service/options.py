"""The service's settings."""

import hashlib
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, SecretStr, field_validator, model_validator

from streamnet.options import Duration, Repeatable, duration_field, split_url
from streamnet.service.connection_options import ConnectionOptions

_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


class ServiceOptions(ConnectionOptions):
    """Service options"""

    input: Annotated[str, Repeatable] = Field(title="TOPIC", description="where the records are")
    output: str = Field(title="TOPIC", description="where the results go")
    group: str | None = Field(
        None,
        min_length=1,
        title="NAME",
        description="workers of one group share the partitions (default: streamnet-OUTPUT)",
    )
    scope: Literal["partition", "key", "topic"] = Field(
        "partition", description="what one model learns from"
    )
    repartition: Literal["auto", "always", "never"] = Field(
        "auto", description="route each source to one partition, through an internal topic"
    )
    delivery: Literal["exactly-once", "at-least-once"] = Field(
        "exactly-once", description="`at-least-once` suits brokers with no transactions"
    )
    maps_topic: str | None = Field(None, title="TOPIC", description="(default: OUTPUT.maps)")
    rejected_topic: str | None = Field(
        None, title="TOPIC", description="(default: OUTPUT.rejected)"
    )
    alerts_topic: str | None = Field(None, title="TOPIC", description="(default: OUTPUT.alerts)")
    state_topic: str | None = Field(
        None, title="TOPIC", description="(default: OUTPUT.state, or OUTPUT.state.GROUP)"
    )
    alert_retention: Duration = duration_field(
        "7d", "delete a closed alert from its topic after this long; inf for never"
    )
    alertmanager: tuple[SecretStr, ...] = Field(
        (), title="URL", description="send open alerts to this Prometheus Alertmanager too"
    )
    model_memory: float = Field(
        512, gt=0, title="MB", description="with `--scope key`, memory for models; idle ones leave"
    )
    snapshot_every: int = Field(
        50_000, ge=1, description="records of a partition between snapshots of its model"
    )
    session_timeout: float = Field(
        6, ge=1, le=300, title="SECONDS", description="silence after which a worker counts as dead"
    )
    exit_when_idle: float | None = Field(
        None, ge=0, title="SECONDS", description="leave when no record has come for this long"
    )

    _routed_inputs: tuple[str, ...] = PrivateAttr(())

    @field_validator("input", mode="before")
    @classmethod
    def _joined_by_commas(cls, given: Any) -> Any:
        """No topic's name has one."""
        return ",".join(dict.fromkeys(given)) if isinstance(given, list | tuple) else given

    @field_validator("alertmanager")
    @classmethod
    def _are_urls(cls, urls: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        for url in urls:
            split_url(url.get_secret_value(), "http://alertmanager:9093")
        return urls

    @model_validator(mode="after")
    def _topics_are_sound(self) -> Self:
        if len(self.inputs) > 1 and self.repartition == "never":
            raise ValueError("more than one --input needs a repartition; leave out --repartition")
        if self.repartition_name in (*self.inputs, self.output, self.maps_name, self.rejected_name):
            raise ValueError(f"{self.repartition_name} is the name of the repartition topic")
        for name in self.inputs:
            self._check_names(name)
        return self

    def _check_names(self, one_input: str) -> None:
        names = {
            "--input": one_input,
            "--output": self.output,
            "--maps-topic": self.maps_name,
            "--rejected-topic": self.rejected_name,
            "--state-topic": self.state_name,
            "the topic of shared dictionaries": self.shares_name,
        }
        if self.alerts_topic:
            names["--alerts-topic"] = self.alerts_topic
        roles: dict[str, str] = {}
        for role, name in names.items():
            if not _TOPIC_NAME.fullmatch(name) or name in (".", ".."):
                raise ValueError(
                    f"{role} should be one topic name: up to 249 letters, digits, '.', '_' and '-'"
                )
            if roles.setdefault(name, role) != role:
                raise ValueError(f"{roles[name]} and {role} are both {name}; they must differ")

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.input.split(",")))

    @property
    def routed_inputs(self) -> tuple[str, ...]:
        """The user's topics, if `input` is the repartition topic; otherwise empty."""
        return self._routed_inputs

    def repartitioned(self) -> Self:
        """The settings with which the models read the repartition topic as their input."""
        routed = self.model_copy(update={"input": self.repartition_name})
        routed._routed_inputs = self.inputs
        return routed

    @property
    def group_name(self) -> str:
        return self.group or f"streamnet-{self.output}"

    @property
    def maps_name(self) -> str:
        return self.maps_topic or f"{self.output}.maps"

    @property
    def rejected_name(self) -> str:
        return self.rejected_topic or f"{self.output}.rejected"

    @property
    def alerts_name(self) -> str | None:
        """None if the usual name is too long, or is that of another of the worker's topics."""
        name = self.alerts_topic or f"{self.output}.alerts"
        taken = (
            *self.inputs,
            *self._routed_inputs,
            self.maps_name,
            self.rejected_name,
            self.state_name,
        )
        return name if _TOPIC_NAME.fullmatch(name) and name not in taken else None

    @property
    def state_name(self) -> str:
        if self.state_topic:
            return self.state_topic
        if self.group_name == f"streamnet-{self.output}":
            return f"{self.output}.state"
        if _TOPIC_NAME.fullmatch(self.group_name):
            return f"{self.output}.state.{self.group_name}"
        return f"{self.output}.state.{hashlib.sha256(self.group_name.encode()).hexdigest()[:12]}"

    @property
    def repartition_name(self) -> str:
        return f"{self.state_name}.repartition"

    @property
    def shares_name(self) -> str:
        return f"{self.state_name}.shares"
