"""Functions on a map: a feature, a linear function of features, a density, or the error."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from streamnet.arrays import Floats
from streamnet.elastic.fitting import sample_of
from streamnet.elastic.positions import interpolate, seamless
from streamnet.elastic.projection import REACH
from streamnet.errors import SettingsError
from streamnet.plots.scene import Scene

KERNELS = 3_000  # A density is estimated from so many points at most.
LARGEST = 1e150
_FACTOR = re.compile(r"\s*([+-]?)\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*\s*)?")


@dataclass(frozen=True)
class Colouring:
    """A function to show.

    Attributes:
        at: its (m,) values at m positions on the map.
        of_points: (n,) the points' own values, to compare with the map's; NaN where unknown.
        palette: the name of a matplotlib colour map.
    """

    title: str
    at: Callable[[Floats], Floats]
    of_points: Floats | None
    palette: str


def colouring(scene: Scene, wanted: str) -> Colouring:
    """The colouring that the text names. A feature's name comes before any other meaning."""
    if wanted in scene.features or not re.fullmatch("error|density(:.*)?", wanted, re.DOTALL):
        return _linear(scene, wanted)
    if wanted == "error":
        return _error(scene)
    name = wanted.removeprefix("density:")
    weights = scene.weights if wanted == "density" else scene.weights * _members(scene, name)
    title = "density" if wanted == "density" else f"density of {name}"
    return Colouring(title, _smoother(scene, weights / weights.sum()), None, "YlGnBu")


def parse_linear(text: str, features: tuple[str, ...]) -> Floats:
    """(d,) the coefficients of a sum such as `2*flow - pressure`. Names may hold any character."""
    coefficients, rest = np.zeros(len(features)), text if text in features else text.strip()
    longest_first = sorted(range(len(features)), key=lambda k: -len(features[k]))
    if rest in features:
        coefficients[features.index(rest)] = 1.0
        return coefficients
    while True:
        factor = _FACTOR.match(rest)
        assert factor  # Every part of the pattern is optional.
        rest = rest[factor.end() :]
        found = next((k for k in longest_first if _starts_with_name(rest, features[k])), None)
        if found is None:
            raise SettingsError(
                f"--color: no feature {rest!r}{_hint(rest, features)}; give density, "
                "density:CLASS, error, a feature, or a sum such as '2*a - b'"
            )
        coefficients[found] += float(factor[1] + (factor[2] or "1"))
        if not (rest := rest.removeprefix(features[found]).strip()):
            return coefficients


def _starts_with_name(text: str, name: str) -> bool:
    return text.startswith(name) and text.removeprefix(name).lstrip()[:1] in ("", "+", "-")


def _hint(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _linear(scene: Scene, text: str) -> Colouring:
    coefficients = parse_linear(text, scene.features)
    used = coefficients != 0
    with np.errstate(over="ignore", invalid="ignore"):
        of_nodes, of_points = (
            (scene.center[used] + scene.scale[used] * scaled[:, used]) @ coefficients[used]
            for scaled in (scene.nodes, scene.points)
        )
    if not (np.abs(of_nodes) < LARGEST).all() or (np.abs(of_points) >= LARGEST).any():
        raise SettingsError(
            f"--color: {text!r} has values too large to draw; "
            "if they stand for gaps, fit with --missing-value"
        )
    return Colouring(
        text,
        lambda at: interpolate(scene.graph, of_nodes[:, None], at, REACH)[:, 0],
        of_points,
        "RdYlBu_r",
    )


def _error(scene: Scene) -> Colouring:
    squares = _smoother(scene, scene.weights * scene.distances**2)
    mass = _smoother(scene, scene.weights)
    return Colouring(
        "distance to the map",
        lambda at: np.sqrt(squares(at) / np.maximum(mass(at), 1e-300)),
        scene.distances,
        "YlOrRd",
    )


def _members(scene: Scene, name: str) -> Floats:
    if scene.labels is None:
        raise SettingsError("--color density:CLASS needs a FILE and --label")
    if name not in scene.labels:
        hint = _hint(name, np.unique(scene.labels).tolist())
        raise SettingsError(f"--color: no row is of the class {name!r}{hint}")
    return np.where(scene.labels == name, 1.0, 0.0)


def _smoother(scene: Scene, masses: Floats) -> Callable[[Floats], Floats]:
    """The points' masses, spread by Gaussian kernels on the map."""
    places = seamless(scene.positions, scene.graph.periods)
    dimension = max(scene.graph.dimension, 1)
    # Half of Scott's rule, which is meant for one hump and would blur clusters into each other.
    width = max(0.125 * min(len(places), KERNELS) ** (-1 / (dimension + 4)), 0.01)
    volume = (2 * np.pi * width**2) ** (dimension / 2)
    chosen = np.flatnonzero(masses if masses.any() else scene.weights)
    share = min(1.0, KERNELS / len(chosen))
    chosen = chosen[sample_of(len(chosen), KERNELS)]

    def block(at: Floats) -> Floats:
        squares = cdist(seamless(at, scene.graph.periods), places[chosen], "sqeuclidean")
        return np.asarray(np.exp(-squares / (2 * width**2)) @ masses[chosen] / (share * volume))

    return lambda at: np.concatenate(list(map(block, np.array_split(at, len(at) // 500 + 1))))
