"""A batch fit: scale the rows, find a map of them, and then maps of what it misses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.annealing import anneal
from streamnet.elastic.components import Components, fill_gaps, known_mean, principal_components
from streamnet.elastic.growth import refine
from streamnet.elastic.lattices import Lattice
from streamnet.elastic.options import MOST_NODES, MOST_STIFFNESS, FitOptions
from streamnet.elastic.projection import project
from streamnet.elastic.shaping import Shaper
from streamnet.elastic.solver import Net
from streamnet.elastic.stiffness import break_ribs, follow_density
from streamnet.elastic.validation import SOFTENING, held_out_distance
from streamnet.errors import InputError, SettingsError

# A net's shape is searched for in so many rows and dimensions at most, and then settles on all.
SEARCH_ROWS, GROWTH_ROWS, SEARCH_DIMENSIONS = 20_000, 3_000, 128
FINAL_STEPS = 5
ADAPTATIONS = {"density": (follow_density, 10), "break": (break_ribs, 5)}  # With their rounds.
TANH_EDGE = 0.999  # 3.8 standard deviations.

# Told which map is being fitted, from 0, and the share of it that is done.
Progress = Callable[[int, float], None]


@dataclass(frozen=True, eq=False)
class Fit:
    """Maps in scaled units, where `value = center + scale * scaled`. Later maps fit residuals.

    Attributes:
        bend: the multiplier of the resistance to bending that they were fitted with.
        held_out: with `holdout`, the distance of held-out rows for each multiplier tried.
    """

    center: Floats
    scale: Floats
    nets: tuple[Net, ...]
    bend: float = 1.0
    held_out: dict[float, float] = field(default_factory=dict)

    def scaled(self, rows: Floats) -> Floats:
        """(n, d) rows in the maps' units."""
        return scale_rows(rows, self.center, self.scale)


def fit_maps(
    rows: Floats,
    weights: Floats,
    options: FitOptions,
    progress: Progress = lambda level, share: None,
) -> Fit:
    """Fit (n, d) rows in the user's units. Cells that are not finite are gaps."""
    rows, weights = usable_rows(rows, weights)
    center, scale = scaling_of(rows, weights, common=options.scaling == "common")
    left, nets = scale_rows(rows, center, scale), list[Net]()
    held_out = _try_bends(left, weights, options, partial(progress, 0))
    if held_out:
        options = options.model_copy(update={"bend": min(held_out, key=held_out.__getitem__)})
    error_map = FitOptions(stretch=options.stretch, bend=options.bend)
    while len(nets) < options.level_limit:
        wanted = error_map if nets else options
        nets.append(_fit_map(left, weights, wanted, lambda share: progress(len(nets), share)))
        left = left - project(nets[-1].graph, nets[-1].nodes, left).point
        if options.accuracy and rms_length(left, weights) <= options.accuracy:
            break
    return Fit(center, scale, tuple(nets), options.bend, held_out)


def _try_bends(
    rows: Floats, weights: Floats, options: FitOptions, progress: Callable[[float], None]
) -> dict[float, float]:
    """The held-out rows' distance from the first map, by the `bend` at which its softening ends."""
    if options.holdout is None:
        return {}
    chosen, distances = sample_of(len(rows), SEARCH_ROWS), dict[float, float]()
    for number, factor in enumerate(SOFTENING):
        progress(number / len(SOFTENING))
        trial = options.model_copy(update={"bend": min(options.bend * factor, MOST_STIFFNESS)})
        fit = partial(_fit_map, options=trial, progress=lambda share: None)
        distances[trial.bend] = held_out_distance(
            rows[chosen], weights[chosen], options.holdout, fit
        )
    return distances


def scale_rows(rows: Floats, center: Floats, scale: Floats) -> Floats:
    """`(rows - center) / scale`, with a gap in each cell that is not finite."""
    with np.errstate(over="ignore"):  # Halved, the difference of two huge values stays finite.
        scaled = np.clip((rows / 2 - center / 2) / scale * 2, -1e100, 1e100)
    return np.where(np.isfinite(rows), scaled, np.nan)


def residuals(nets: Sequence[Net], rows: Floats) -> list[Floats]:
    """What is left of (n, d) scaled rows before the first map, and after each."""
    left = [rows]
    for net in nets:
        left.append(left[-1] - project(net.graph, net.nodes, left[-1]).point)
    return left


def rms_length(vectors: Floats, weights: Floats) -> float:
    """The root mean square length of (n, d) vectors, over their known features."""
    return float(np.sqrt(np.average(np.nansum(vectors**2, axis=1), weights=weights)))


def sample_of(rows: int, most: int) -> Ints:
    """All of so many rows, or a random but repeatable choice of `most`."""
    return np.sort(np.random.default_rng(0).choice(rows, min(rows, most), replace=False))


def usable_rows(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The rows that have a number and a weight, with NaN for gaps, and weights of at most 1."""
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("each row's weight must be a number, and not negative")
    kept = np.isfinite(rows).any(axis=1) & (weights > 0)
    if kept.sum() < 2:
        raise InputError(
            f"a map needs 2 rows that have a number and a weight above zero; found {kept.sum()}"
        )
    return np.where(np.isfinite(rows), rows, np.nan)[kept], weights[kept] / weights[kept].max()


def scaling_of(rows: Floats, weights: Floats, *, common: bool) -> tuple[Floats, Floats]:
    """Means and standard deviations. A constant feature has the scale 1."""
    # In units of a power of two near each feature's largest value, squares cannot overflow.
    unit = np.ldexp(1.0, np.frexp(np.abs(np.nan_to_num(rows)).max(axis=0))[1] - 1)
    mean = known_mean(rows / unit, weights)
    spread = np.sqrt(known_mean((rows / unit - mean) ** 2, weights))
    scale = np.where(np.fmax.reduce(rows) > np.fmin.reduce(rows), spread * unit, 0.0)
    if common:
        scale[:] = np.hypot.reduce(scale / np.sqrt(len(scale)))
    return mean * unit, np.where(scale > 0, scale, 1.0)


def _fit_map(
    rows: Floats, weights: Floats, options: FitOptions, progress: Callable[[float], None]
) -> Net:
    progress(0.0)
    seen = np.tanh(rows) if options.scaling == "tanh" else rows
    grows = options.grow is not None or options.topology == "tree"
    chosen = sample_of(len(rows), GROWTH_ROWS if grows else SEARCH_ROWS)
    net = _search(seen[chosen], weights[chosen], options, progress)
    net = anneal(net, seen, weights, [1], FINAL_STEPS)
    if options.scaling == "tanh":  # A model's scaling is linear, so the nodes must be too.
        net = replace(net, nodes=np.arctanh(net.nodes.clip(-TANH_EDGE, TANH_EDGE)))
    progress(1.0)
    return _enlarged(net, options)


def _search(
    rows: Floats, weights: Floats, options: FitOptions, progress: Callable[[float], None]
) -> Net:
    def lifted(net: Net) -> Net:
        return replace(net, nodes=frame.points(net.nodes)) if frame else net

    def is_accurate(net: Net) -> bool:
        return rms_length(residuals([lifted(net)], rows)[1], weights) <= (options.accuracy or 0)

    frame, reduced = _reduced(rows, weights)
    shaper = Shaper(reduced, weights, options, progress, is_accurate if options.accuracy else None)
    net = shaper.shape()
    for name in options.adapt:
        adapt, rounds = ADAPTATIONS[name]
        for _ in range(rounds):
            net = shaper.settled(adapt(net, shaper.rows, weights))
    return lifted(net)


def _reduced(rows: Floats, weights: Floats) -> tuple[Components | None, Floats]:
    """Wide rows on their leading components, where all features share one factorisation."""
    if rows.shape[1] <= SEARCH_DIMENSIONS:
        return None, rows
    filled = fill_gaps(rows, weights)
    frame = principal_components(filled, weights, SEARCH_DIMENSIONS)
    return frame, frame.scores(filled)


def _enlarged(net: Net, options: FitOptions) -> Net:
    for _ in range(options.refine):
        net = _within_limit(refine(net))
    for _ in range(options.extend):
        if lattice := Lattice.of(net):
            wider = lattice.surrounded().in_place_of(net)
            net = _within_limit(replace(net, graph=wider.graph, nodes=wider.nodes))
    return net


def _within_limit(net: Net) -> Net:
    if net.graph.size > MOST_NODES:
        raise SettingsError(
            f"the net would have more than {MOST_NODES} nodes; lower --nodes, --refine or --extend"
        )
    return net
