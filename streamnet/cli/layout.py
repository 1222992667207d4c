"""`streamnet layout`: a place on a plane for each item of a file."""

from typing import Annotated

from pydantic import Field

from streamnet.cli.settings import CommandSettings
from streamnet.layout.options import LayoutOptions
from streamnet.options import Positional
from streamnet.records.options import FieldOptions, FileOptions


class Settings(LayoutOptions, FieldOptions, FileOptions, CommandSettings):
    """Input"""

    file: Annotated[str, Positional] = Field(
        description="a table, strings one a line, or a distance matrix; - is standard input"
    )


def main(settings: Settings) -> int:
    from streamnet.cli.layout_steps import lay_out

    lay_out(
        settings.file,
        LayoutOptions.within(settings),
        FieldOptions.within(settings),
        FileOptions.within(settings),
    )
    return 0
