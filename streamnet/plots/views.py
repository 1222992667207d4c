"""The pictures of a map. Each view draws a scene on a figure, with a colouring if there is one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

from streamnet.arrays import Floats
from streamnet.elastic.components import principal_components
from streamnet.plots.chart import Chart, chart_of
from streamnet.plots.colourings import Colouring
from streamnet.plots.figure import caption
from streamnet.plots.marks import (
    INK,
    classes_of,
    colour_scale,
    draw_colour_bar,
    draw_legend,
    draw_points,
)
from streamnet.plots.scene import Scene

SHADES = 12


def draw_map(figure: Figure, scene: Scene, colouring: Colouring | None) -> None:
    """The points where they fall on the map."""
    chart, axes = chart_of(scene.graph), _paper(figure)
    is_surface, colours = scene.graph.dimension == 2, None
    _draw_lines(axes, chart.strokes(), *((0.4, 0.25) if scene.graph.dimension > 1 else (1.2, 1)))
    if colouring:
        scale = (_shade_surface if is_surface else _shade_nodes)(axes, chart, colouring)
        draw_colour_bar(axes, colouring, scale)
        colours = _point_colours(colouring, scale)
    places = chart.place(scene.positions)
    draw_points(axes, scene, places + _set_off(scene, chart), colours)
    draw_legend(axes, classes_of(scene))


def draw_components(figure: Figure, scene: Scene, colouring: Colouring | None) -> None:
    """The net among the points, on their first three principal components."""
    # A gap takes its node's value, or the point could fly far along a component it hardly knows.
    whole = np.where(np.isnan(scene.points), scene.nodes[scene.taxons], scene.points)
    # With the nodes among them, even a single point has components.
    both = np.vstack([whole, scene.nodes])
    faint = np.full(len(scene.nodes), 1e-9 * scene.weights.min())
    manifold = principal_components(both, np.concatenate([scene.weights, faint]), 3)
    points, nodes = (
        np.pad(manifold.scores(rows), [(0, 0), (0, 1)]) for rows in (whole, scene.nodes)
    )
    panels = list(figure.subplots(1, max(len(manifold.axes) - 1, 1), squeeze=False)[0])
    colours: Any = INK
    if colouring:
        values = colouring.at(scene.graph.coordinates)
        draw_colour_bar(panels, colouring, scale := colour_scale(colouring, values))
        colours = scale.to_rgba(values)
    for upright, axes in enumerate(panels, start=1):
        seen = nodes[:, [0, upright]]
        draw_points(
            axes, scene, points[:, [0, upright]], np.tile([0.9, 0.6, 0, 1], (len(points), 1))
        )
        _draw_lines(axes, seen[scene.graph.edges], 0.8, 0.9).set_zorder(4)
        axes.scatter(*seen.T, s=24 if colouring else 4, c=colours, linewidths=0, zorder=5)
        axes.set(xlabel="component 1", ylabel=f"component {upright + 1}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)
    draw_legend(panels[0], classes_of(scene))


def draw_relief(figure: Figure, scene: Scene, colouring: Colouring | None) -> None:
    """The colouring as height, with each point at its own value where it has one."""
    assert colouring, "a relief always has a colouring"
    chart = chart_of(scene.graph)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    if scene.graph.dimension == 2:
        x, y, heights = _raster(chart, colouring, 70)
        scale = colour_scale(colouring, heights)
        axes.plot_surface(
            x,
            y,
            heights,
            cmap=scale.cmap,
            norm=scale.norm,
            rcount=70,
            ccount=70,
            linewidth=0,
            antialiased=False,
        )
    else:
        heights = colouring.at(scene.graph.coordinates)
        scale = colour_scale(colouring, heights)
        nodes = np.column_stack([chart.place(scene.graph.coordinates), heights])
        for edge in nodes[scene.graph.edges]:
            axes.plot(*edge.T, color=INK, linewidth=0.8)
        axes.scatter(*nodes.T, c=scale.to_rgba(heights), s=40)
    own = colouring.at(scene.positions) if colouring.of_points is None else colouring.of_points
    draw_points(axes, scene, np.column_stack([chart.place(scene.positions), own]))
    axes.set(xticks=[], yticks=[], zlabel=caption(colouring.title))
    axes.set_box_aspect((4, 4, 2.2), zoom=1.05)
    axes.view_init(elev=35, azim=-70)
    draw_legend(axes, classes_of(scene))


def draw_hinton(figure: Figure, scene: Scene, colouring: Colouring | None) -> None:
    """At each node a square for each class, with an area in proportion to its points there."""
    axes, places, counts, step = _stations(figure, scene, colouring, (0.4, 0.25))
    classes, sides = classes_of(scene), 0.95 * step * np.sqrt(counts / counts.max())
    squares = []
    for flat in np.argsort(-counts, axis=None, kind="stable")[: np.count_nonzero(counts)]:
        node, k = divmod(int(flat), len(classes))
        side = sides[node, k]
        x, y = places[node] - side / 2
        squares.append(Rectangle((x, y), side, side, fc=classes[k].colour, ec="white", lw=0.5))
    axes.add_collection(PatchCollection(squares, match_original=True, zorder=3))
    axes.autoscale_view()
    draw_legend(axes, classes, "s")


def draw_metro(figure: Figure, scene: Scene, colouring: Colouring | None) -> None:
    """At each node a pie of the classes of its points, with an area in proportion to them."""
    axes, places, counts, step = _stations(figure, scene, colouring, (2.0, 0.6))
    classes, totals = classes_of(scene), counts.sum(axis=1)
    radii = 0.6 * step * np.sqrt(totals / totals.max())
    wedges = []
    for node in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]:
        angles = 90 + 360 * np.cumsum([0, *counts[node]]) / totals[node]
        for k in np.flatnonzero(counts[node]):
            wedge = Wedge(places[node], radii[node], angles[k], angles[k + 1])
            wedge.set(facecolor=classes[k].colour, edgecolor="white", linewidth=0.4)
            wedges.append(wedge)
    axes.add_collection(PatchCollection(wedges, match_original=True, zorder=3))
    axes.autoscale_view()
    draw_legend(axes, classes, "o")


VIEWS: dict[str, Callable[[Figure, Scene, Colouring | None], None]] = {
    "map": draw_map,
    "components": draw_components,
    "relief": draw_relief,
    "hinton": draw_hinton,
    "metro": draw_metro,
}


def page_size(scene: Scene, view: str) -> tuple[float, float]:
    """A width and a height, in inches, that the view and its legend fill."""
    width, height = _view_size(scene, view)
    return width, height + 0.05 * max(len(classes_of(scene)) - 8, 0)


def _view_size(scene: Scene, view: str) -> tuple[float, float]:
    if view == "components" and len(scene.features) > 2:
        return 10.0, 5.0
    width, height = np.ptp(chart_of(scene.graph).bounds(), axis=0)
    is_wide = view not in ("components", "relief") and width > 1.4 * height
    return (9.0, max(3.0, 1 + 7.5 * height / width)) if is_wide else (7.0, 6.0)


def _paper(figure: Figure) -> Axes:
    axes = figure.add_subplot()
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.use_sticky_edges = False
    axes.margins(0.02)
    return axes


def _draw_lines(axes: Axes, strokes: Floats, width: float, opacity: float) -> LineCollection:
    lines = LineCollection(list(strokes), colors=INK, linewidths=width, alpha=opacity, zorder=2)
    lines.set_capstyle("round")
    axes.add_collection(lines)
    return lines


def _stations(
    figure: Figure, scene: Scene, colouring: Colouring | None, lines: tuple[float, float]
) -> tuple[Axes, Floats, Floats, float]:
    """Draw the net. Gives the nodes' places, their (p, classes) counts, and their usual spacing."""
    chart, axes = chart_of(scene.graph), _paper(figure)
    _draw_lines(axes, chart.strokes(), *lines)
    if colouring:
        shade = _shade_surface if scene.graph.dimension == 2 else _shade_nodes
        draw_colour_bar(axes, colouring, shade(axes, chart, colouring))
    places = chart.place(scene.graph.coordinates)
    counts = [
        np.bincount(scene.taxons, scene.weights * group.members, len(places))
        for group in classes_of(scene)
    ]
    apart = np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)
    step = float(np.median(apart[:, min(1, len(places) - 1)]))
    return axes, places, np.column_stack(counts), max(step, 0.02)


def _raster(chart: Chart, colouring: Colouring, size: int) -> tuple[Floats, Floats, Floats]:
    """The colouring on a mesh over the paper, with NaN off the map."""
    low, high = chart.bounds()
    counts = np.maximum(size * (high - low) / max(min(high - low), max(high - low) / 3), 2)
    x, y = np.meshgrid(*map(np.linspace, low, high, counts.astype(int)))
    positions, inside = chart.locate(np.column_stack([x.ravel(), y.ravel()]))
    values = np.full(x.size, np.nan)
    values[inside] = colouring.at(positions[inside])
    return x, y, values.reshape(x.shape)


def _shade_surface(axes: Axes, chart: Chart, colouring: Colouring) -> ScalarMappable:
    x, y, values = _raster(chart, colouring, 150)
    if np.isnan(values).all():  # The surface has no area on paper.
        return _shade_nodes(axes, chart, colouring)
    scale = colour_scale(colouring, values)
    levels = np.linspace(*scale.get_clim(), SHADES + 1)
    axes.contourf(x, y, values, levels, cmap=scale.cmap, norm=scale.norm, zorder=1)
    for rim in chart.rims():
        axes.plot(*rim.T, color="#c4c9cf", linewidth=3, zorder=2)
    return scale


def _shade_nodes(axes: Axes, chart: Chart, colouring: Colouring) -> ScalarMappable:
    values = colouring.at(chart.graph.coordinates)
    scale = colour_scale(colouring, values)
    places = chart.place(chart.graph.coordinates)
    area = float(np.clip(25_000 / len(places), 30, 500))
    axes.scatter(
        places[:, 0], places[:, 1], s=area, c=scale.to_rgba(values), linewidths=0, zorder=1
    )
    return scale


def _point_colours(colouring: Colouring, scale: ScalarMappable) -> Floats | None:
    return None if colouring.of_points is None else np.asarray(scale.to_rgba(colouring.of_points))


def _set_off(scene: Scene, chart: Chart) -> Floats:
    """(n, 2) moves points off a curve or a lone node, the farther the more distant they are."""
    graph, rng = scene.graph, np.random.default_rng(0)
    if graph.dimension > 1:
        return np.zeros((len(scene.points), 2))
    angles = rng.uniform(0, 2 * np.pi, len(scene.points))
    if graph.dimension == 1:
        places, across = chart.place(graph.coordinates), np.zeros(graph.size)
        dx, dy = (places[graph.edges[:, 1]] - places[graph.edges[:, 0]]).T
        across[graph.edges] = np.arctan2(dx, -dy)[:, None]
        angles = across[scene.taxons] + np.pi * (angles > np.pi)
    reach = 0.05 * max(np.ptp(chart.bounds(), axis=0).max(), 1.0)
    lengths = np.minimum(scene.distances / max(np.quantile(scene.distances, 0.95), 1e-300), 3.0)
    return np.asarray(reach * lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
