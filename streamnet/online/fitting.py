"""Fitting the maps to a sample of scaled rows: after the warm-up, and after a drift."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal, start_on_components
from streamnet.elastic.graph import Graph
from streamnet.elastic.solver import Net, usual_moduli
from streamnet.online.calibration import NO_DOUBT, doubt_among, trust_in
from streamnet.online.judge import PEEK, Habits, Judge
from streamnet.online.judging import FAR
from streamnet.online.level import Level

_STIFFENINGS = (100.0, 10.0, 1.0)


class Points(NamedTuple):
    """(n, d) scaled rows with (n,) weights."""

    rows: Floats
    weights: Floats

    def joined(self, other: "Points") -> "Points":
        """Both sets of points."""
        return Points(np.vstack([self.rows, other.rows]), np.append(self.weights, other.weights))

    def part(self, places: slice) -> "Points":
        """Some of the points."""
        return Points(self.rows[places], self.weights[places])


def standard_net(graph: Graph) -> Net:
    """A net not yet placed: stiffer than a batch fit's, so that it bends less to anomalies."""
    stretch, bend = usual_moduli(graph)
    return Net(graph, np.empty((graph.size, 0)), 3 * stretch, 2 * bend)


def annealed(net: Net, points: Points, keep_shape: bool = False) -> Net:
    """The net fitted afresh from the principal components, or eased from where it is."""
    if not points.weights.sum() > 0:
        return replace(net, nodes=np.zeros((net.graph.size, points.rows.shape[1])))
    if keep_shape:
        return anneal(net, *points, _STIFFENINGS[1:], steps=2)
    start = replace(net, nodes=start_on_components(net.graph, *points))
    return anneal(start, *points, _STIFFENINGS, steps=2)


def first_weights(rows: Floats, suspicious: bool) -> Floats:
    """Weights before there is a map: far rows count little; if `suspicious`, the farthest too."""
    known = ~np.isnan(rows)
    squares = (np.where(known, rows, 0.0) ** 2).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    weights = np.minimum(1.0, FAR / np.maximum(squares, 1e-300)) * known.any(axis=1)
    return np.asarray(weights * _trust(np.log(squares + 1e-3)) if suspicious else weights)


def rehearse(
    net: Net, past: Points, sample: Points, keep_shape: bool, habits: Habits
) -> tuple[Net, Floats, Floats]:
    """Fit to the first half of the sample, and judge the second.

    A net lies closer to the rows that it was fitted to than to new ones, so only held-out rows
    can tell what a normal error is.

    Returns:
        The net fitted to all rows, their weights, and their errors (NaN in the first half).
    """
    half = (len(sample.rows) + 1) // 2
    first = sample.part(slice(half))
    net = annealed(net, past.joined(first), keep_shape)
    level = Level.holding(net, *past.joined(first))
    errors = Judge.of(level, *first, habits).judge(level, sample.rows, NO_DOUBT, PEEK)[1]
    trust = np.concatenate([_trust(errors[:half]), _trust(errors[half:])])
    weights = first_weights(sample.rows, suspicious=False) * trust
    errors[:half] = np.nan
    return anneal(net, *past.joined(Points(sample.rows, weights)), (1.0,), steps=2), weights, errors


def error_maps(first: Level, nets: list[Net], sample: Points, refit: bool) -> list[Level]:
    """The levels after the first, each holding the residuals of the one before."""
    levels, residuals = [], sample.rows - first.count_traffic(*sample).point
    for net in nets:
        points = Points(residuals, sample.weights)
        levels.append(Level.holding(annealed(net, points) if refit else net, *points))
        residuals = residuals - levels[-1].count_traffic(*points).point
    return levels


def _trust(errors: Floats) -> Floats:
    doubt = doubt_among(np.sort(errors[~np.isnan(errors)]))
    return np.array([trust_in(error, doubt) for error in errors.tolist()])
