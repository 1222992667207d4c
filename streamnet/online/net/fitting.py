"""Fitting the maps to a sample of scaled rows: after the warm-up, and after a drift."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal, start_on_components
from streamnet.elastic.graph import Graph
from streamnet.elastic.solver import Net, usual_moduli
from streamnet.online.net.online_net import OnlineNet

_STIFFENINGS = (100.0, 10.0, 1.0)  # Multiples of the net's moduli, from stiff to soft.
_STEPS = 2  # Solves at each stiffness; the stream itself goes on refining the net.
_STRETCH_FACTOR, _BEND_FACTOR = 3, 2  # Over a batch fit's moduli, so as to bend less to anomalies.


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
    """A net not yet placed, with the moduli for learning online."""
    stretch, bend = usual_moduli(graph)
    return Net(graph, np.empty((graph.size, 0)), _STRETCH_FACTOR * stretch, _BEND_FACTOR * bend)


def annealed(net: Net, points: Points, keep_shape: bool = False) -> Net:
    """The net fitted afresh from the principal components, or eased from where it is."""
    if not points.weights.sum() > 0:
        return replace(net, nodes=np.zeros((net.graph.size, points.rows.shape[1])))
    if keep_shape:
        return anneal(net, *points, _STIFFENINGS[1:], steps=_STEPS)
    start = replace(net, nodes=start_on_components(net.graph, *points))
    return anneal(start, *points, _STIFFENINGS, steps=_STEPS)


def relaxed(net: Net, points: Points) -> Net:
    """The net settled on these points from where it is, at its own stiffness."""
    return anneal(net, *points, _STIFFENINGS[-1:], steps=_STEPS)


def error_maps(first: OnlineNet, nets: list[Net], sample: Points, refit: bool) -> list[OnlineNet]:
    """The levels after the first, each holding the residuals of the one before."""
    levels, residuals = [], sample.rows - first.count_usage(*sample).point
    for net in nets:
        points = Points(residuals, sample.weights)
        levels.append(OnlineNet.holding(annealed(net, points) if refit else net, *points))
        residuals = residuals - levels[-1].count_usage(*points).point
    return levels
