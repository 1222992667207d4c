"""Nets that start from k-means: unconnected nodes, and the skeleton of curvilinear data."""

from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.components import principal_components
from streamnet.elastic.graph import Graph
from streamnet.elastic.kmeans import kmeans, squared_distances
from streamnet.elastic.metro import in_unit_box, principal_plane
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.products import padded


def unconnected(nodes: Floats) -> Graph:
    """A graph with no edges, which makes the elastic net k-means, laid out on a principal plane."""
    alone = np.arange(len(nodes))[:, None]
    return Graph.uniform(in_unit_box(principal_plane(nodes)), padded([], 2), padded([]), alone)


def skeleton(
    rows: Floats, weights: Floats, clusters: int, rng: np.random.Generator
) -> tuple[Graph, Floats]:
    """A segment along each cluster's principal direction, with each end joined to the closest.

    A rib spans each joint, and is the stiffer the straighter the joint is.
    """
    centres = kmeans(rows, weights, clusters, rng)
    taxons = closest_nodes(centres, rows)
    members = (taxons == taxon for taxon in np.unique(taxons))
    nodes = np.vstack([_segment(rows[own], weights[own]) for own in members])
    joints = _joints(nodes)
    edges = np.vstack([np.arange(len(nodes)).reshape(-1, 2), joints])
    centre, other = np.vstack([joints, joints[:, ::-1]]).T
    ribs = np.column_stack([centre, centre ^ 1, other])  # Node k's own segment ends at k ^ 1.
    arms = nodes[ribs[:, 1:]] - nodes[ribs[:, :1]]
    arms /= np.maximum(np.linalg.norm(arms, axis=2, keepdims=True), 1e-300)
    straightness = -(arms[:, 0] * arms[:, 1]).sum(axis=1)
    blunt = straightness > 0
    graph = Graph.uniform(in_unit_box(principal_plane(nodes)), edges, ribs[blunt], edges)
    return replace(graph, star_weights=straightness[blunt]), nodes


def _segment(rows: Floats, weights: Floats) -> Floats:
    line = principal_components(rows, weights, 1)
    spread = np.sqrt(np.average(line.scores(rows)[:, 0] ** 2, weights=weights))
    return line.points(np.array([[-spread], [spread]]))


def _joints(nodes: Floats) -> Ints:
    ends = np.arange(len(nodes))
    squares = squared_distances(nodes, nodes)
    squares[ends, ends] = squares[ends, ends ^ 1] = np.inf
    pairs = np.column_stack([ends, squares.argmin(axis=1)])[np.isfinite(squares.min(axis=1))]
    return np.unique(np.sort(pairs, axis=1), axis=0)
