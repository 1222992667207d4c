"""`streamnet plot`: a picture of a saved map."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from streamnet.cli.settings import CommandSettings
from streamnet.errors import SettingsError
from streamnet.files import require_writable
from streamnet.options import Positional
from streamnet.records.options import FieldOptions, FileOptions

if TYPE_CHECKING:
    from streamnet.plots.scene import Scene


class Settings(FileOptions, CommandSettings):
    """Picture options"""

    model: Annotated[Path, Positional] = Field(description="a model from `fit`, `score` or `run`")
    file: Annotated[str | None, Positional] = Field(
        None, description="rows to show on the map; without them, the model's own summary is shown"
    )
    out: Path = Field(title="PICTURE", description="the .png or .svg file to write")
    view: Literal["map", "components", "relief", "hinton", "metro"] | None = Field(
        None, description="what to draw (default: metro for a tree, map for any other net)"
    )
    color: str | None = Field(
        None,
        title="BY",
        description="density, density:CLASS, error, a feature, or a sum such as '2*a - b'",
    )
    label: str | None = Field(None, title="COLUMN", description="mark the rows by this class")
    level: int = Field(1, ge=1, description="which map to draw; 2 and up are the error maps")
    missing_value: tuple[str, ...] = FieldOptions.model_fields["missing_value"]  # type: ignore[assignment]


def main(settings: Settings) -> int:
    """Draw the picture."""
    from streamnet.plots.figure import check_picture, picture

    check_picture(settings.out)
    require_writable(settings.out)
    from streamnet.elastic.topologies import lattice_form
    from streamnet.plots.colourings import colouring
    from streamnet.plots.views import VIEWS, page_size

    scene = _scene(settings)
    is_tree = scene.graph.dimension == 1 and lattice_form(scene.graph) is None
    view = settings.view or ("metro" if is_tree else "map")
    needs_colour = view == "relief" or (view == "map" and scene.graph.dimension == 2)
    wanted = settings.color or ("density" if needs_colour else None)
    colours = colouring(scene, wanted) if wanted else None
    with picture(settings.out, *page_size(scene, view)) as figure:
        VIEWS[view](figure, scene, colours)
    return 0


def _scene(settings: Settings) -> "Scene":
    import numpy as np

    from streamnet.online.model import Model
    from streamnet.plots.rows import rows_for
    from streamnet.plots.scene import scene_of

    model, label = Model.load(settings.model), settings.label
    if settings.file is None:
        if label:
            raise SettingsError("--label needs a FILE to take the classes from")
        return scene_of(model, settings.level)
    fields, file = FieldOptions.within(settings), FileOptions.within(settings)
    rows, texts = rows_for(model, settings.file, fields, file, label)
    labels = np.array([text.strip() for text in texts]) if label else None
    return scene_of(model, settings.level, rows, labels)
