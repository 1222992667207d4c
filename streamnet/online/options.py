"""The model's settings."""

import math
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from streamnet.elastic.options import Topology
from streamnet.errors import InputError, ModelFileError
from streamnet.options import Duration, Options, duration_field

_FIXED = {"warmup", "preset", "topology", "nodes", "levels"}  # These shape what is stored.


class ModelOptions(Options):
    """Model options"""

    warmup: int = Field(256, ge=8, le=100_000, description="records to collect before scoring")
    alarm_rate: float = Field(
        0.001, gt=0, lt=1, title="R", description="share of normal records to flag as anomalies"
    )
    freeze_after: int | None = Field(None, ge=0, description="stop learning after N records")
    preset: Literal["general", "sensors"] = Field(
        "general",
        description="`sensors` suits slow, autocorrelated signals; its alarm rate is 0.01",
    )
    predict: tuple[str, ...] = Field(
        (), title="NAME", description="estimate this feature from the others in every result"
    )
    topology: Topology = Field("grid", description="shape of the net")
    nodes: int = Field(100, ge=4, le=2_500, description="about how many nodes each map has")
    grow_to: int | None = Field(
        None, ge=4, le=2_500, description="let the first map grow at re-solves, up to N nodes"
    )
    levels: int = Field(3, ge=1, le=8, description="number of maps; each learns the last's errors")
    half_life: float = Field(
        10_000.0, ge=100, title="N", description="records until a record counts half; inf for never"
    )
    exact: bool = Field(False, description="move all nodes for each record, not only the closest")
    timezone: str = Field(
        "UTC", title="NAME", description="whose days the rhythms follow, such as Europe/Paris"
    )
    counter: tuple[str, ...] = Field(
        (), title="PATTERN", description="judge these totals by their rate"
    )
    gauge: tuple[str, ...] = Field(
        (), title="PATTERN", description="never take these features for counters"
    )
    angle: tuple[str, ...] = Field(
        (), title="PATTERN", description="these features are directions, in degrees"
    )
    zero_if_absent: tuple[str, ...] = Field(
        (), title="PATTERN", description="a gap in these features means 0"
    )
    sensitivity: float = Field(
        1.0, ge=0.1, le=10, description="above 1 for more alerts, below 1 for fewer"
    )
    accept_after: Duration = duration_field(
        "8h", "a fault that stays the same for this long is the new normal; inf for never"
    )
    forecast: Duration | None = duration_field(None, "estimate each feature this far ahead")
    forget_after: Duration = duration_field(
        "7d", "forget a source that is silent for this long; inf for never"
    )
    max_sources: int = Field(
        1_000_000, ge=1, description="the most sources that one model keeps a baseline for"
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        from streamnet.clock import zone  # It needs numpy, which would slow `--help`.

        try:
            return str(zone(name))
        except InputError:
            raise ValueError("should be a time zone's name, such as Europe/Paris") from None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        """Smoothed records alarm in runs, so a larger share of them is still few incidents."""
        sensors = isinstance(given, dict) and given.get("preset") == "sensors"
        return {"alarm_rate": 0.01} | given if sensors else given

    @property
    def threshold(self) -> float:
        """The score above which a record is an anomaly."""
        return -math.log10(self.alarm_rate)

    def overridden(self, given: "ModelOptions") -> "ModelOptions":
        """A stored model's options with those that the user set, if the model can take them."""
        changed = {
            name: getattr(given, name)
            for name in sorted(given.model_fields_set & ModelOptions.model_fields.keys())
            if getattr(given, name) != getattr(self, name)
        }
        for name in _FIXED & changed.keys():
            flag = f"--{name}"
            raise ModelFileError(
                f"it was made with {flag} {getattr(self, name)}, not {changed[name]}; "
                f"give {flag} {getattr(self, name)}, or start a new model"
            )
        return self.model_copy(update=changed)
