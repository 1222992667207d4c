"""Where the page draws nodes and records: on the net, in principal components, or by distance."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.components import principal_components
from streamnet.elastic.graph import Graph
from streamnet.elastic.projection import Projection, project
from streamnet.layout.live import DictionaryLayout, lay_out_dictionary
from streamnet.online.reports import MapView

VIEWS = ("map", "components", "distances")
FARTHEST = 1e6  # Scaled units. Anything further is drawn at the edge all the same.
LARGEST_BASIS = 150  # The heaviest nodes are laid out, at quadratic cost; the rest are placed.
SPREAD = 0.035  # On curves and loose nodes, how far a record of usual error is drawn from the net.
GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
REMEMBERED = 32


@dataclass(frozen=True)
class Stage:
    """One level in scaled units, with the (n, d) rows that reach it and where they fall."""

    view: MapView
    nodes: Floats
    means: Floats
    rows: Floats
    found: Projection


class Scene(NamedTuple):
    """The places of the nodes and the rows, in 2-D or 3-D, and what else the view reports."""

    nodes: Floats
    rows: Floats
    notes: dict[str, Any]


def stage_at(maps: Sequence[MapView], center: Floats, scale: Floats, rows: Floats) -> Stage:
    """The last of `maps`. Rows are projected afresh, so they match the net as it is now."""
    with np.errstate(over="ignore"):
        rows = np.clip((rows - center) / scale, -FARTHEST, FARTHEST)
    for view in maps:
        nodes, means = (view.nodes - center) / scale, (view.means - center) / scale
        found = project(view.graph, nodes, rows)
        stage = Stage(view, nodes, np.where(np.isnan(means), nodes, means), rows, found)
        rows, center = rows - found.point, np.zeros_like(center)
    return stage


class Scenes:
    """Makes scenes, and remembers the latest few, so that each moves little from the last."""

    def __init__(self) -> None:
        self._earlier: OrderedDict[Hashable, Any] = OrderedDict()

    def make(self, view: str, subject: Hashable, stage: Stage, numbers: Ints) -> Scene:
        """`subject` names the model and level, and `numbers` tell the rows apart."""
        if view == "map":
            found = stage.found
            return on_the_net(stage.view, found.position, found.node, found.distance, numbers)
        make = _in_components if view == "components" else _by_distance
        scene, self._earlier[view, subject] = make(stage, self._earlier.pop((view, subject), None))
        if len(self._earlier) > REMEMBERED:
            self._earlier.popitem(last=False)
        return scene


def net_shape(view: MapView, scene: Scene) -> dict[str, Any]:
    """What a page needs to paint the net."""
    graph = view.graph
    return {
        "dimension": graph.dimension,
        "nodes": scene.nodes.round(5),
        "edges": graph.edges,
        "triangles": graph.simplices[graph.simplices[:, 2] >= 0] if graph.dimension == 2 else [],
        "counts": view.counts.round(5),
        **scene.notes,
    }


def on_the_net(view: MapView, rows: Floats, closest: Ints, errors: Floats, numbers: Ints) -> Scene:
    """`rows` are places on the map, with each one's closest node and distance from the net."""
    graph = view.graph
    nodes, periods = graph.coordinates, graph.periods
    if graph.dimension >= 2:
        # The border is extended by a whole cell. At half scale, that leaves more room for the net.
        inside = np.where(periods > 0, rows, rows.clip(nodes.min(axis=0), nodes.max(axis=0)))
        return Scene(nodes, (rows + inside) / 2, {"periods": periods})
    if periods[0]:
        nodes, rows = _round_a_circle(nodes, periods[0]), _round_a_circle(rows, periods[0])
    nodes, rows = nodes[:, :2], rows[:, :2]
    usual = np.average(np.nan_to_num(view.errors), weights=view.counts + 1e-12)
    sides = np.ptp(nodes, axis=0)
    spread = SPREAD * sides.max() * (1 if sides.all() else 3)  # A straight line has room to spare.
    reach = spread * np.minimum(np.log2(1 + errors / (usual or 1)), 4)
    return Scene(nodes, rows + reach[:, None] * _away(graph, nodes, closest, numbers), {})


def _round_a_circle(places: Floats, period: float) -> Floats:
    angles = 2 * np.pi * places[:, 0] / period
    return np.column_stack([np.sin(angles) / 2, np.cos(angles) / 2])


def _away(graph: Graph, nodes: Floats, closest: Ints, numbers: Ints) -> Floats:
    """Directions off a curve, or round a loose node, so that records do not hide each other."""
    along = np.full(len(nodes), np.nan)
    steps = nodes[graph.edges[:, 1]] - nodes[graph.edges[:, 0]]
    along[graph.edges] = np.arctan2(steps[:, 1], steps[:, 0])[:, None]
    angles = along[closest] + np.pi * (numbers % 2 + 0.5)
    angles = np.where(np.isnan(angles), numbers * GOLDEN_ANGLE, angles)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _in_components(stage: Stage, earlier: Floats | None) -> tuple[Scene, Floats]:
    """The dictionary stands for the data: its means, weighed by their counts."""
    components = principal_components(stage.means, stage.view.counts + 1e-12, 3)
    middle, axes = components.mean, components.axes.T
    if earlier is not None and earlier.shape == axes.shape:
        axes = axes * np.where((axes * earlier).sum(axis=0) < 0, -1, 1)
    padded = np.pad(axes, [(0, 0), (0, max(2 - axes.shape[1], 0))])
    notes = {"axes": np.argsort(-abs(axes), axis=0)[:2].T}  # The features that weigh most in each.
    return Scene((stage.nodes - middle) @ padded, (_whole(stage) - middle) @ padded, notes), axes


def _by_distance(stage: Stage, earlier: DictionaryLayout | None) -> tuple[Scene, DictionaryLayout]:
    basis = np.sort(np.argsort(-stage.view.counts)[:LARGEST_BASIS])
    if len(basis) < len(stage.means) and earlier is not None:
        earlier = _carried_over(earlier, stage.means[basis])
    layout = lay_out_dictionary(stage.means[basis], stage.view.counts[basis], earlier)
    nodes = layout.places if len(basis) == len(stage.means) else layout.place(stage.means)
    return Scene(nodes, layout.place(_whole(stage)), {"stress": layout.stress}), layout


def _carried_over(earlier: DictionaryLayout, means: Floats) -> DictionaryLayout | None:
    """The earlier layout's places for a basis that may now be made of other nodes."""
    if earlier.means.shape != means.shape:
        return None
    return DictionaryLayout(means, earlier.masses, earlier.place(means), earlier.stress)


def _whole(stage: Stage) -> Floats:
    """The rows, with their gaps read off the net."""
    return np.where(np.isnan(stage.rows), stage.found.point, stage.rows)
