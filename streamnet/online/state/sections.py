"""The sections of a model file. One that a file may lack is a `Maybe`, and then reads as None."""

from streamnet.online.state.map_schema import MAP_MODEL
from streamnet.online.state.schema import Maybe, Schema
from streamnet.online.state.source_schema import SOURCES

SECTIONS: dict[str, Schema] = {
    "options": dict,  # `ModelOptions`, by their public names.
    "notes": dict,
    "map": MAP_MODEL,
    "sources": Maybe(SOURCES),
}
