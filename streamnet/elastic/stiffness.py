"""Adapting the moduli of single edges and ribs to the data."""

from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.solver import Net, tally

SPAN = 30.0  # No edge becomes more than so many times stiffer or softer than the mean.
POWER, DEVIATIONS = 4, 2  # The paper's α and β.


def follow_density(net: Net, rows: Floats, weights: Floats) -> Net:
    """Stiffen each edge in proportion to the data at its ends, which draws nodes to the data."""
    graph = net.graph
    if not len(graph.edges):
        return net
    counts = np.bincount(closest_nodes(net.nodes, rows), weights, graph.size)
    stiffer = graph.edge_weights * counts[graph.edges].sum(axis=1)
    # Unbounded, an edge with no data would be cut for good.
    bounded = np.clip(stiffer / stiffer.mean(), 1 / SPAN, SPAN)
    return replace(net, graph=replace(graph, edge_weights=bounded))


def break_ribs(net: Net, rows: Floats, weights: Floats) -> Net:
    """Soften the ribs at nodes that lie unusually far from their taxon's mean, as at a corner."""
    graph = net.graph
    means, counts = tally(rows, weights, closest_nodes(net.nodes, rows), graph.size)
    strains = np.linalg.norm((means - net.nodes) * (counts > 0), axis=1) ** POWER
    usual = strains.mean()
    broken = strains > usual + DEVIATIONS * strains.std()
    factors = np.divide(usual, strains, out=np.ones(graph.size), where=broken)
    weaker = graph.star_weights * factors[graph.stars[:, 0]]
    return replace(net, graph=replace(graph, star_weights=weaker))
