"""The settings of a layout."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from streamnet.options import Options

BASIS = 1000
LARGEST_BASIS = 4000


class LayoutOptions(Options):
    """Layout options"""

    kind: Literal["rows", "strings", "distances"] | None = Field(
        None, description="what FILE holds (default: judged by its content)"
    )
    column: str | None = Field(None, title="COLUMN", description="map this column's strings")
    label: str | None = Field(
        None, title="COLUMN", description="each item's class, for the basis, colours and --cloud"
    )
    method: Literal["mds", "sammon", "nn-mds", "geninit", "som"] | None = Field(
        None, description="how to map the basis (default: nn-mds for strings, otherwise mds)"
    )
    basis: int = Field(BASIS, ge=3, description="items to map together; the rest are added singly")
    standardise: bool = Field(True, description="give every feature the same spread")
    row: int | None = Field(None, ge=1, description="the item to look at, counting from 1")
    zoom: int | None = Field(None, ge=1, description="map only --row and its N nearest neighbours")
    cloud: float | None = Field(
        None,
        gt=0,
        le=1e30,
        title="NOISE",
        description="add copies of --row with this much noise, in standard deviations",
    )
    out: Path | None = Field(None, title="PICTURE", description="also draw a PNG or SVG file")
    save: Path | None = Field(None, description="save the layout here")
    model: Path | None = Field(None, description="place the items on this saved layout")

    @field_validator("basis")
    @classmethod
    def _affordable(cls, basis: int) -> int:
        if basis > LARGEST_BASIS:
            raise ValueError(
                f"should be at most {LARGEST_BASIS}, because time and memory grow with its square; "
                "items outside the basis are placed too"
            )
        return basis

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.row is None and (self.zoom or self.cloud):
            raise ValueError("--zoom and --cloud need --row, the item to look at")
        if self.column and self.kind not in (None, "strings"):
            raise ValueError(f"--column names strings, so it cannot go with --kind {self.kind}")
        fixed = {"method", "basis", "standardise", "zoom", "features"} & self.model_fields_set
        if self.model and fixed:
            raise ValueError(
                f"a saved layout cannot change, so leave out --{min(fixed)} or --model"
            )
        return self
