"""The map of a transposed table, with each feature's name."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.projection import project
from streamnet.elastic.solver import Net
from streamnet.plots.chart import chart_of
from streamnet.plots.figure import caption, picture
from streamnet.plots.marks import INK
from streamnet.plots.scene import Scene
from streamnet.plots.views import draw_map, page_size

MOST_NAMES = 100  # More would hide each other and the map.
_NAME_WIDTH, _NAME_HEIGHT = 0.12, 0.03  # Roughly, as shares of the map's size on paper.


def draw_features(path: Path, net: Net, points: Floats, names: Sequence[str]) -> None:
    """Draw features, given as points in the net's units."""
    found, width = project(net.graph, net.nodes, points), points.shape[1]
    scene = Scene(
        graph=net.graph,
        nodes=net.nodes,
        features=(),
        center=np.zeros(width),
        scale=np.ones(width),
        points=points,
        weights=np.ones(len(points)),
        labels=None,
        taxons=found.node,
        positions=found.position,
        # With their true distances, points would stand off a curve, away from their names.
        distances=np.zeros(len(points)),
    )
    chart = chart_of(net.graph)
    with picture(path, *page_size(scene, "map")) as figure:
        draw_map(figure, scene, None)
        figure.axes[0].margins(_NAME_WIDTH, _NAME_HEIGHT)
        if len(names) <= MOST_NAMES:
            places = chart.place(found.position)
            spots = _name_spots(places, float(np.ptp(chart.bounds(), axis=0).max()))
            for name, place, spot in zip(names, places, spots, strict=True):
                line = {"arrowstyle": "-", "color": INK, "linewidth": 0.4}
                figure.axes[0].annotate(caption(name), place, spot, color=INK, arrowprops=line)


def _name_spots(places: Floats, size: float) -> Floats:
    """(m, 2) where names start: beside their points, and higher where one would cover another."""
    room = size * np.array([_NAME_WIDTH, _NAME_HEIGHT])
    spots: Floats = places + room[1] / 2
    order = np.argsort(places[:, 1], kind="stable")
    for count, feature in enumerate(order):
        while (np.abs(spots[order[:count]] - spots[feature]) < room).all(axis=1).any():
            spots[feature, 1] += room[1] / 2
    return spots
