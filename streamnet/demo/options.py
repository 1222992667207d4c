"""The demo's settings."""

from typing import Self

from pydantic import Field, model_validator

from streamnet.options import Options

WATCHING_RATE = 300.0
TOPIC, FLEET_TOPIC = "shuttle", "telegraf"
# Of the fleet's five-minute rounds. A feed's are slower, so that an alert outlasts Alertmanager's
# wait for more of its group.
_WATCHED_ROUNDS_A_SECOND, _FED_ROUNDS_A_SECOND = 3.0, 0.5


class DemoOptions(Options):
    """Demo options"""

    records: int | None = Field(
        None, ge=1, description="exit after this many records; past 49,097 the Shuttle data repeats"
    )
    exit: bool = Field(False, description="play to the end at full speed, and exit")
    rate: float | None = Field(
        None,
        gt=0,
        title="N",
        description=f"records a second (default: {WATCHING_RATE:g}, or slower with --fleet; "
        "full speed with --records or --exit)",
    )
    feed: str | None = Field(
        None,
        title="HOST:PORT",
        description=f"run no service: only write the records to the topic `{TOPIC}` of this "
        f"broker, or with --fleet to `{FLEET_TOPIC}`",
    )
    fleet: bool = Field(False, description="play a simulated fleet with planted faults")
    hosts: int = Field(20, ge=4, le=1_000, description="the size of the simulated fleet")
    days: int = Field(21, ge=1, le=365, description="its days of history before the faults")
    seed: int = Field(0, ge=0, description="another seed gives other noise and other faulty hosts")

    @model_validator(mode="after")
    def _has_a_fleet(self) -> Self:
        if not self.fleet and (given := self.model_fields_set & {"hosts", "days", "seed"}):
            raise ValueError(f"--{min(given)} needs --fleet")
        return self

    @property
    def pace(self) -> float | None:
        """Records a second, or None for full speed. A fleet's history is always at full speed."""
        if self.rate or self.records or self.exit:
            return self.rate
        rounds = _FED_ROUNDS_A_SECOND if self.feed else _WATCHED_ROUNDS_A_SECOND
        return rounds * self.hosts if self.fleet else WATCHING_RATE
