"""Single steps that make a net larger. Each gives back the same net if it has no room to grow."""

from typing import Literal

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.cells import cells_of, subdivide
from streamnet.elastic.grammar import Complex, Limits, Search
from streamnet.elastic.lattices import Lattice, carried_over
from streamnet.elastic.solver import Dictionary, Net


def grow_from_dictionary(net: Net, dictionary: Dictionary, limit: int) -> Net:
    """One step of the growth that suits the net, to at most `limit` nodes.

    A lattice splits a row, a tree or cubic complex applies the growing grammar, and any other
    curve or surface subdivides its fullest cell. Unconnected nodes do not grow. Nodes may change
    their numbers, so the dictionary must be tallied anew.
    """
    counts = dictionary.counts.max(axis=1, initial=0.0)
    if net.graph.size >= limit or net.graph.dimension == 0 or not counts.any():
        return net
    if Lattice.of(net):
        return split_row(net, counts, limit, "load" if net.graph.dimension == 1 else "tension")
    trees = Complex.of(net)
    if trees is None:
        return subdivide_fullest(net, counts, limit)
    means = np.where(dictionary.counts > 0, dictionary.means, np.nan)
    search = Search(means, counts, net.stretch, net.bend, Limits(limit))
    grown = search.grow(trees, trees.axes_with_room(limit))
    return net if grown is trees else grown.net(net.stretch, net.bend)


def split_row(net: Net, counts: Floats, limit: int, by: Literal["tension", "load"]) -> Net:
    """Bisect the edges of the lattice's row that is most stretched, or that carries most data."""
    lattice = Lattice.of(net)
    if lattice is None:
        return net
    strains = {
        axis: lattice.tensions(axis) if by == "tension" else lattice.loads(axis, counts)
        for axis in range(len(lattice.shape))
        if lattice.has_room(axis, limit)
    }
    if not strains:
        return net
    axis = max(strains, key=lambda axis: strains[axis].max())
    return lattice.split(axis, int(strains[axis].argmax())).in_place_of(net)


def subdivide_fullest(net: Net, counts: Floats, limit: int) -> Net:
    """Subdivide the cell of a curve or surface whose nodes hold most data."""
    fullest = max(cells_of(net.graph), key=lambda cell: counts[list(cell)].mean())
    finer = subdivide(net, [fullest])
    return finer if finer.graph.size <= limit else net


def refine(net: Net) -> Net:
    """The same shape with every edge halved, by linear interpolation."""
    if lattice := Lattice.of(net):
        return lattice.refined().in_place_of(net)
    trees = Complex.of(net)
    if trees is None:
        return subdivide(net, cells_of(net.graph))
    for axis, edges in enumerate(trees.factors):
        slices = trees.nodes.swapaxes(0, axis)
        middles = len(slices) + np.arange(len(edges))
        halves = np.column_stack([edges[:, 0], middles, middles, edges[:, 1]]).reshape(-1, 2)
        trees = trees.changed(axis, halves, np.concatenate([slices, slices[edges].mean(axis=1)]))
    finer = trees.net(net.stretch, net.bend)
    return carried_over(net, finer.graph, finer.nodes)
