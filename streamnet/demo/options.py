"""The demo's settings."""

from pydantic import Field

from streamnet.options import Options

WATCHING_RATE = 300.0
TOPIC = "shuttle"


class DemoOptions(Options):
    """Demo options"""

    records: int | None = Field(
        None, ge=1, description="exit after this many records; past 49,097 the data repeats"
    )
    rate: float | None = Field(
        None,
        gt=0,
        title="N",
        description=f"records a second (default: {WATCHING_RATE:g}, or full speed with --records)",
    )
    feed: str | None = Field(
        None,
        title="HOST:PORT",
        description=f"run no service: only write the records to the topic `{TOPIC}` of this broker",
    )

    @property
    def pace(self) -> float | None:
        """Records a second, or None for full speed."""
        return self.rate or (None if self.records else WATCHING_RATE)
