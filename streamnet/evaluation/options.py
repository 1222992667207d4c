"""The settings of an evaluation."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from streamnet.options import Options


class HtmlOptions(Options):
    """Chart options"""

    html: Path | None = Field(None, description="also write the report, with charts, to this file")


class LabelOptions(Options):
    """Label options"""

    label: str | None = Field(
        None, title="COLUMN", description="the column that marks known anomalies; never learnt"
    )
    anomalous: tuple[str, ...] = Field(
        (), title="VALUE", description="a label that marks an anomaly, where that is not obvious"
    )
    normal: tuple[str, ...] = Field(
        (), title="VALUE", description="a label that marks a normal record, likewise"
    )

    @model_validator(mode="after")
    def _values_have_a_column(self) -> Self:
        if (self.anomalous or self.normal) and not self.label:
            raise ValueError("--anomalous and --normal need --label COLUMN")
        return self
