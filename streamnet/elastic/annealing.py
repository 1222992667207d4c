"""Fitting a net to rows: start on the principal components, then soften step by step."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.graph import Graph
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.solver import Net, solve, tally


def start_on_components(graph: Graph, rows: Floats, weights: Floats) -> Floats:
    """(p, d) nodes spread over the rows' leading principal components. Gaps count as the mean."""
    known = ~np.isnan(rows)
    mean = weights @ np.where(known, rows, 0.0) / np.maximum(weights @ known, 1e-300)
    centred = np.where(known, rows - mean, 0.0)
    shape = _unfolded(graph)
    axes = _leading_axes(centred * np.sqrt(weights / weights.sum())[:, None], shape.shape[1])
    # An axis points along the skew, so that neither the order nor the sign of features matters.
    axes *= np.where(weights @ (centred @ axes.T) ** 3 < 0, -1.0, 1.0)[:, None]
    nodes: Floats = mean + shape @ axes
    return nodes


def alternate(net: Net, rows: Floats, weights: Floats) -> Iterator[Net]:
    """Assign and solve in turn, yielding each new net, until no row changes taxon."""
    previous: Ints | None = None
    while True:
        taxons = closest_nodes(net.nodes, rows)
        if previous is not None and np.array_equal(taxons, previous):
            return
        net = replace(net, nodes=solve(net, tally(rows, weights, taxons, net.graph.size)))
        previous = taxons
        yield net


def anneal(
    net: Net, rows: Floats, weights: Floats, stiffenings: Sequence[float], steps: int
) -> Net:
    """Fit with both moduli multiplied by each factor in turn, for at most `steps` solves each."""
    nodes = net.nodes
    for factor in stiffenings:
        stiffer = Net(net.graph, nodes, net.stretch * factor, net.bend * factor)
        for _, fitted in zip(range(steps), alternate(stiffer, rows, weights), strict=False):
            nodes = fitted.nodes
    return replace(net, nodes=nodes)


def _unfolded(graph: Graph) -> Floats:
    """The nodes' coordinates with unit variance; one that wraps round becomes a circle."""
    if np.count_nonzero(graph.periods) == 2:
        return _doughnut(*(2 * np.pi * graph.coordinates / graph.periods).T)
    parts: list[Floats] = []
    for values, period in zip(graph.coordinates.T, graph.periods, strict=True):
        if period > 0:
            parts = [
                np.cos(2 * np.pi * values / period),
                np.sin(2 * np.pi * values / period),
                *parts,
            ]
        elif np.ptp(values) > 0:
            parts.append(values - values.mean())
    shape = np.column_stack(parts or [np.linspace(-1, 1, graph.size)])
    return np.asarray(shape / np.maximum(shape.std(axis=0), 1e-12))


def _doughnut(major: Floats, minor: Floats) -> Floats:
    """A torus that is open in three dimensions as well as in four."""
    radius = 1 + 0.3 * np.cos(minor)
    parts = [radius * np.cos(major), radius * np.sin(major), np.sin(minor), np.cos(minor)]
    return np.asarray(np.column_stack(parts) / np.std(parts, axis=1))


def _leading_axes(centred: Floats, count: int) -> Floats:
    """(count, d) principal axes, each as long as the spread along it."""
    if len(centred) < centred.shape[1]:
        found = np.linalg.eigh(centred @ centred.T)[1][:, ::-1][:, :count].T @ centred
    else:
        variances, vectors = np.linalg.eigh(centred.T @ centred)
        found = (vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1][:, :count].T
    axes = np.zeros((count, centred.shape[1]))
    axes[: len(found)] = found
    for k in range(1, count):
        # With too few directions in the data, shear the net a little so that no nodes coincide.
        if np.linalg.norm(axes[k]) <= 1e-6 * np.linalg.norm(axes[0]):
            axes[k] = 0.1 * axes[k - 1]
    return axes
