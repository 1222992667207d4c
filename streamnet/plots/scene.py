"""What a picture shows: one of a model's maps, and rows projected on it."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.fitting import scale_rows
from streamnet.elastic.graph import Graph
from streamnet.elastic.projection import project
from streamnet.elastic.quality import Labels
from streamnet.errors import InputError, SettingsError
from streamnet.online.model import Model


@dataclass(frozen=True, eq=False)
class Scene:
    """A map of p nodes with n points, in scaled units: `value = center + scale * scaled`.

    Attributes:
        points: (n, d) rows, or without them the means of the model's taxons.
        weights: (n,) how many records each point stands for.
        labels: (n,) each point's class, if any is known.
        taxons: (n,) each point's closest node.
        positions: (n, 2 or 3) each point's place on the map.
        distances: (n,) each point's distance from the map.
    """

    graph: Graph
    nodes: Floats
    features: tuple[str, ...]
    center: Floats
    scale: Floats
    points: Floats
    weights: Floats
    labels: Labels | None
    taxons: Ints
    positions: Floats
    distances: Floats


def scene_of(
    model: Model, level: int, rows: Floats | None = None, labels: Labels | None = None
) -> Scene:
    """The model's map number `level`, from 1, with rows in the map's own units."""
    views = model.maps()
    if not views:
        raise InputError(
            "this model was saved while it warmed up, and has no map; give it more rows"
        )
    if level > len(views):
        raise SettingsError(f"--level: the model's last map is number {len(views)}")
    # Maps after the first live among residuals, which are scaled but not shifted.
    centers = [model.center, *[np.zeros(len(model.center))] * (level - 1)]
    nets = [
        (v.graph, scale_rows(v.nodes, c, model.scale)) for v, c in zip(views, centers, strict=False)
    ]
    view = views[level - 1]
    if rows is None:
        points, weights = scale_rows(view.means, centers[-1], model.scale), view.counts
    else:
        points, weights = scale_rows(rows, model.center, model.scale), np.ones(len(rows))
        for earlier in nets[:-1]:
            points = points - project(*earlier, points).point
    shown = (weights > 0) & ~np.isnan(points).all(axis=1)
    if not shown.any():
        raise InputError("no row has a number for any of the model's features; check the file")
    found = project(*nets[-1], points[shown])
    return Scene(
        *nets[-1],
        model.features,
        centers[-1],
        model.scale,
        points[shown],
        weights[shown],
        None if labels is None else labels[shown],
        found.node,
        found.position,
        view.errors[shown] if rows is None else found.distance,
    )
