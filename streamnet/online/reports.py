"""What a model tells about itself: its maps, their quality, and what has happened to it."""

from dataclasses import dataclass
from typing import Literal

from streamnet.arrays import Floats
from streamnet.elastic.graph import Graph

EventKind = Literal["ready", "drift", "reanneal", "grown", "frozen", "sources_full"]


@dataclass(frozen=True)
class Event:
    """A change of course. `record` counts the records that the model had seen by then."""

    kind: EventKind
    record: int
    detail: str


@dataclass(frozen=True)
class MapView:
    """A copy of one level's map, with p nodes over d features.

    Attributes:
        graph: its edges, simplices and the nodes' places on the map.
        nodes: (p, d) in the user's units; for levels after the first these are residuals.
        counts: (p,) the decayed weight of each taxon.
        means: (p, d) each taxon's mean, in the same units as `nodes`.
        errors: (p,) root mean square residual length of each taxon, in scaled units.
        instability: (p,) the share of unstable points in each taxon.
    """

    graph: Graph
    nodes: Floats
    counts: Floats
    means: Floats
    errors: Floats
    instability: Floats


@dataclass(frozen=True)
class LevelQuality:
    """One map's recent figures, in scaled units."""

    approximation_energy: float
    stretching_energy: float
    bending_energy: float
    error: float
    topographic_error: float
    dead_nodes: int
    node_jump: float


@dataclass(frozen=True)
class Quality:
    """The model's recent figures. `levels` is empty while it warms up.

    Attributes:
        fill_error: by feature, the root mean square error on cells that the model hid from
            itself, in the user's units. Features that are not yet tested are left out.
        fill_coverage: by feature, the share of those cells inside their 90% interval.
    """

    levels: tuple[LevelQuality, ...]
    fill_error: dict[str, float]
    fill_coverage: dict[str, float]
