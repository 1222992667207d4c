"""The marks that views share: points by class, colour scales and legends."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from streamnet.arrays import Bools, Floats
from streamnet.elastic.fitting import sample_of
from streamnet.plots.colourings import Colouring
from streamnet.plots.figure import caption
from streamnet.plots.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#27323f"
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#6b4f2a")
MARKERS = "o^sDv"
MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Class:
    """Some of a scene's points, and how to mark them."""

    name: str
    members: Bools
    colour: str
    marker: str


def classes_of(scene: Scene) -> list[Class]:
    """The classes by name. Those too small to get a mark of their own are lumped together."""
    if scene.labels is None:
        return [Class("", np.ones(len(scene.points), dtype=bool), INK, "o")]
    names, sizes = np.unique(scene.labels[scene.labels != ""], return_counts=True)
    largest = np.sort(names[np.argsort(-sizes, kind="stable")[: len(COLOURS) * len(MARKERS)]])
    classes = [
        Class(str(name), scene.labels == name, COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)])
        for k, name in enumerate(largest)
    ]
    rest = ~np.isin(scene.labels, largest)
    return [*classes, Class("(other)", rest, "#999999", "P")] if rest.any() else classes


def draw_legend(axes: "Axes", classes: list[Class], marker: str | None = None) -> None:
    """Name the classes below the picture, if they have names."""
    if classes[0].name:
        handles = [
            Line2D([], [], color=c.colour, marker=marker or c.marker, ls="") for c in classes
        ]
        names = [caption(c.name) for c in classes]
        columns = min(len(names), 80 // (max(map(len, names)) + 8))
        axes.figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)


def draw_points(axes: "Axes", scene: Scene, places: Floats, colours: Floats | None = None) -> None:
    """Mark the points at (n, 2 or 3) places: by class, or else in the (n, 4) colours given."""
    shown = np.zeros(len(places), dtype=bool)
    shown[sample_of(len(places), MOST_POINTS)] = True
    area = float(np.clip(6_000 / shown.sum(), 4, 40))
    areas = area * np.sqrt(scene.weights / scene.weights.mean())
    for group in classes_of(scene):
        own = group.members & shown
        plain = colours is None or bool(group.name)
        style: dict[str, Any] = {
            "s": areas[own],
            "marker": group.marker,
            "c": group.colour if colours is None or plain else colours[own],
            "edgecolors": "white" if plain else INK,
            "linewidths": 0.5 if area > 10 else 0.0 if plain else 0.15,
        }
        axes.scatter(*places[own].T, zorder=3, **style)


def colour_scale(colouring: Colouring, values: Floats) -> ScalarMappable:
    """Colours for the range of the values. The darkest are left out, so that marks stay visible."""
    diverging = colouring.palette.endswith("_r")
    shades = colormaps[colouring.palette](np.linspace(*((0.15, 0.8) if diverging else (0.0, 0.7))))
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(1e-6 * abs(high), 1e-6)
    palette = LinearSegmentedColormap.from_list("", shades).with_extremes(bad="#bbbbbb")
    return ScalarMappable(Normalize(low - margin, high + margin), palette)


def draw_colour_bar(axes: "Axes | list[Axes]", colouring: Colouring, scale: ScalarMappable) -> None:
    """Explain the colours beside the picture."""
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    bar = figure.colorbar(scale, ax=axes, shrink=0.6, aspect=25, label=caption(colouring.title))
    bar.outline.set_visible(False)
