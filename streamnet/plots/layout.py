"""A picture of a layout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.layout.explore import Cloud
from streamnet.plots.figure import caption, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9", "#1b3a6b")
GREY = "0.65"
MOST_NAMES = 40
LONGEST_NAME = 48
SIDES = ((9, -3, "left"), (-9, -3, "right"), (0, 9, "center"), (0, -15, "center"))


@dataclass(frozen=True)
class Scene:
    """Items' (n, 2) places, with their classes and names if any, and one that is singled out."""

    title: str
    places: Floats
    labels: Sequence[str] = ()
    names: Sequence[str] = ()
    chosen: int | None = None
    cloud: Cloud | None = None


def draw_layout(scene: Scene, path: Path) -> None:
    """Both axes have one scale, so that distances can be read off."""
    common = [label for label, _ in Counter(filter(None, scene.labels)).most_common(len(COLOURS))]
    colours = dict(zip(sorted(common), COLOURS, strict=False))
    with picture(path) as figure:
        axes = figure.add_subplot(title=scene.title, aspect="equal", adjustable="datalim")
        axes.margins(0.1 if scene.names else 0.03)
        _draw_items(axes, scene, colours)
        if scene.cloud:
            shades = [colours.get(label, "black") for label in scene.cloud.labels] or "black"
            x, y = scene.cloud.places.T
            axes.scatter(x, y, s=14, c=shades, marker="x", linewidths=0.8)
        if scene.chosen is not None:
            x, y = scene.places[scene.chosen]
            axes.scatter(x, y, s=160, c="black", marker="*", ec="white")
        if colours:
            _draw_legend(axes, colours, dict(scene.cloud.shares()) if scene.cloud else {})
        if scene.names:
            figure.draw_without_rendering()
            _draw_names(axes, scene)


def _draw_items(axes: "Axes", scene: Scene, colours: dict[str, str]) -> None:
    """Items too close to tell apart make one larger dot."""
    first, counts = _areas(scene.places, 100 if scene.names else 2000)
    places = scene.places[first]
    size = float(np.clip(3000 / len(places) ** 0.8, 1, 24))
    shades = [colours.get(scene.labels[index], GREY) for index in first] if colours else "C0"
    x, y = places.T
    axes.scatter(
        x,
        y,
        s=size * np.minimum(np.sqrt(counts), 20),
        c=shades,
        alpha=0.3 if scene.cloud else 0.6,
        linewidths=0,
        rasterized=len(places) > 5000,
    )


def _draw_legend(axes: "Axes", colours: dict[str, str], shares: dict[str, float]) -> None:
    dots = [axes.scatter([], [], s=24, c=colour) for colour in colours.values()]
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    texts = [
        f" {caption(name)}" + (f": {shares[name]:.0%} of copies" if name in shares else "")
        for name in colours
    ]
    axes.legend(dots, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_names(axes: "Axes", scene: Scene) -> None:
    """Name one item in each small area, the fullest areas first, as far as there is room."""
    order = _areas(scene.places, 50)[0][: 4 * MOST_NAMES].tolist()
    if scene.chosen is not None:
        order = [scene.chosen, *(index for index in order if index != scene.chosen)]
    dots = axes.transData.transform(scene.places[order])
    taken: list[Bbox] = []
    for index in order:
        name = caption(scene.names[index], LONGEST_NAME)
        text = axes.annotate(name, tuple(scene.places[index]), (0, 0), "data", "offset points")
        text.set(size=8, in_layout=False)
        boxes = {side: _moved(text, side) for side in SIDES}
        free = [
            side
            for side, box in boxes.items()
            if axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken)
        ]
        if free:
            taken.append(_moved(text, min(free, key=lambda side: boxes[side].count_contains(dots))))
        else:
            text.remove()
        if len(taken) == MOST_NAMES:
            break


def _moved(text: "Annotation", side: tuple[int, int, str]) -> "Bbox":
    """Put a name on one side of its dot, and tell what room it takes."""
    text.set(position=side[:2], horizontalalignment=side[2])
    return text.get_window_extent().padded(1)


def _areas(places: Floats, across: int) -> tuple[Ints, Ints]:
    """On a grid of this many squares across: one item of each, and its count, fullest first."""
    side = np.ptp(places, axis=0).max() / across or 1.0
    _, first, counts = np.unique(places // side, axis=0, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return first[order], counts[order]
