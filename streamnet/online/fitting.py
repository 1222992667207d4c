"""Fitting the maps to a sample of scaled rows: after the warm-up, and after a drift."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal, start_on_components
from streamnet.elastic.graph import Graph
from streamnet.elastic.solver import Net, moduli
from streamnet.online.calibration import SUSPECT_SHARE
from streamnet.online.judge import Judge
from streamnet.online.judging import FAR, SUSPECT_WEIGHT
from streamnet.online.level import Level

STRETCH, BEND = 1e-3, 1e-4  # λ0 and μ0. Neither matters much within a factor of ten.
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
    """A net with the usual moduli, not yet placed."""
    return Net(graph, np.empty((graph.size, 0)), *moduli(graph, STRETCH, BEND))


def annealed(net: Net, points: Points, keep_shape: bool = False) -> Net:
    """The net fitted afresh from the principal components, or eased from where it is."""
    if not points.weights.sum() > 0:
        return replace(net, nodes=np.zeros((net.graph.size, points.rows.shape[1])))
    if keep_shape:
        return anneal(net, *points, _STIFFENINGS[1:], steps=2)
    start = replace(net, nodes=start_on_components(net.graph, *points))
    return anneal(start, *points, _STIFFENINGS, steps=2)


def first_weights(rows: Floats, suspicious: bool) -> Floats:
    """Weights before there is a map: far rows count little, and if `suspicious` so do the farthest."""
    known = ~np.isnan(rows)
    squares = (np.where(known, rows, 0.0) ** 2).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    weights = np.minimum(1.0, FAR / np.maximum(squares, 1e-300)) * known.any(axis=1)
    return np.asarray(weights * _trust(squares) if suspicious else weights)


def rehearse(
    net: Net, past: Points, sample: Points, keep_shape: bool, whiten: bool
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
    errors = Judge.of(level, *first, whiten).judge(level, sample.rows, np.inf, -1.0)[1]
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
    ordered = np.sort(errors[~np.isnan(errors)])
    limit = ordered[int((1 - SUSPECT_SHARE) * len(ordered))] if len(ordered) else np.inf
    return np.where(errors > limit + 1e-6, SUSPECT_WEIGHT, 1.0)
