"""The elastic energy, and the linear system whose solution minimises it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from streamnet.arrays import Floats, Ints
from streamnet.compiled import allocating_kernel, kernel
from streamnet.direct import direct
from streamnet.elastic.banded import solve_banded
from streamnet.elastic.graph import Graph


@dataclass(frozen=True, eq=False)
class Net:
    """A graph placed in feature space.

    Attributes:
        nodes: (p, d) the nodes' places.
        stretch: the modulus λ of each edge.
        bend: the modulus μ of each star.
    """

    graph: Graph
    nodes: Floats
    stretch: float
    bend: float


class Dictionary(NamedTuple):
    """The frequency dictionary: each taxon's mean and weight by feature, both (p, d)."""

    means: Floats
    counts: Floats


class Bands(NamedTuple):
    """A graph's two energy matrices in LAPACK's lower band storage, (p, bandwidth + 1).

    Row i belongs to node `order[i]`; the order keeps the band narrow.
    """

    order: Ints
    stretching: Floats
    bending: Floats


def moduli(graph: Graph, stretch: float, bend: float) -> tuple[float, float]:
    """λ and μ from λ0 and μ0, such that a finer graph takes the same shape."""
    dimension = max(graph.dimension, 1)
    return (
        stretch * max(len(graph.edges), 1) ** ((2 - dimension) / dimension),
        bend * max(len(graph.stars), 1) ** ((4 - dimension) / dimension),
    )


def usual_moduli(graph: Graph) -> tuple[float, float]:
    """λ and μ that let a regular net follow standardised data without crumpling."""
    if graph.dimension != 2:
        return moduli(graph, 3e-5, 1e-7) if graph.dimension == 1 else moduli(graph, 1e-3, 3e-4)
    # A surface that cannot lie flat is bent at rest, and a grid's modulus would shrink it.
    curved = graph.periods.any() or len(graph.periods) == 3
    return moduli(graph, 3e-4, 1e-6 if curved else 1e-4)


@kernel
def _sum_by_taxon(rows: Floats, weights: Floats, taxons: Ints, size: int) -> tuple[Floats, Floats]:
    sums, counts = np.zeros((size, rows.shape[1])), np.zeros((size, rows.shape[1]))
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            if not np.isnan(rows[i, f]):
                sums[taxons[i], f] += weights[i] * rows[i, f]
                counts[taxons[i], f] += weights[i]
    return sums, counts


def tally(rows: Floats, weights: Floats, taxons: Ints, size: int) -> Dictionary:
    """The dictionary of (n, d) weighted rows in `size` taxons. A gap (NaN) teaches nothing."""
    sums, counts = _sum_by_taxon(np.ascontiguousarray(rows), weights, taxons, size)
    return Dictionary(sums / np.maximum(counts, 1e-300), counts)


def solve(net: Net, dictionary: Dictionary) -> Floats:
    """(p, d) the nodes of least energy for fixed taxons. Each feature is its own system."""
    means, counts, nodes = map(_contiguous, (*dictionary, net.nodes))
    solved = np.empty(nodes.shape)
    _solve(_stiffness(net), bands(net.graph).order, _anchor(net), (means, counts), nodes, solved)
    return solved


@direct
@kernel
def _solve(
    stiffness: Floats,
    order: Ints,
    anchor: float,
    dictionary: tuple[Floats, Floats],
    nodes: Floats,
    solved: Floats,
) -> None:
    (means, counts), shares, right = dictionary, np.empty(nodes.shape), np.empty(nodes.shape)
    totals = _totals(counts)
    for j, node in enumerate(order):
        for f in range(len(totals)):
            shares[j, f] = counts[node, f] / totals[f]
            right[j, f] = shares[j, f] * means[node, f] + anchor * nodes[node, f]
    solve_banded(stiffness, shares, right)
    for j, node in enumerate(order):
        for f in range(len(totals)):
            solved[node, f] = right[j, f]


def factorise(net: Net, shares: Floats) -> Floats:
    """The Cholesky factor of `diag(shares) + λE + μR`, stored like `Bands`."""
    matrix = _stiffness(net).copy()
    matrix[:, 0] += shares[bands(net.graph).order]
    lower: Floats = lapack.dpbtrf(matrix.T, lower=1, overwrite_ab=1)[0].T
    return lower


def diagonal(net: Net, counts: Floats) -> Floats:
    """(p, d) each node's `a_kk` by feature: its share of the weight plus its own stiffness."""
    result = np.empty(counts.shape)
    _diagonal(_stiffness(net), bands(net.graph).order, _anchor(net), _contiguous(counts), result)
    return result


@direct
@kernel
def _diagonal(stiffness: Floats, order: Ints, anchor: float, counts: Floats, out: Floats) -> None:
    totals = _totals(counts)
    for j, node in enumerate(order):
        for f in range(len(totals)):
            out[node, f] = counts[node, f] / totals[f] + (stiffness[j, 0] - anchor)


def elastic_energies(net: Net) -> tuple[float, float]:
    """The stretching energy and the bending energy."""
    stretching = np.vdot(net.nodes, net.graph.stretching @ net.nodes)
    bending = np.vdot(net.nodes, net.graph.bending @ net.nodes)
    return net.stretch * max(float(stretching), 0.0), net.bend * max(float(bending), 0.0)


def approximation_energy(nodes: Floats, rows: Floats, weights: Floats, taxons: Ints) -> float:
    """The weighted mean squared distance of rows from their nodes, summed over features."""
    offsets = rows - nodes[taxons]
    known = ~np.isnan(offsets)
    totals = np.maximum(weights @ known, 1e-300)
    return float((weights @ np.where(known, offsets, 0.0) ** 2 / totals).sum())


@lru_cache(maxsize=64)
def bands(graph: Graph) -> Bands:
    """The graph's matrices in the narrower of its own order and reverse Cuthill-McKee."""
    links = sparse.csr_array(abs(graph.stretching) + abs(graph.bending))
    rows, columns = links.nonzero()

    def width(order: Ints) -> int:
        rank = np.argsort(order)
        return int(np.abs(rank[rows] - rank[columns]).max(initial=0))

    reordered = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True).astype(np.int64)
    order = min(np.arange(graph.size), reordered, key=width)
    return Bands(order, *(_band(m, order, width(order)) for m in (graph.stretching, graph.bending)))


def _band(matrix: sparse.csr_array, order: Ints, width: int) -> Floats:
    rank, entries = np.argsort(order), matrix.tocoo()
    rows, columns = rank[entries.row], rank[entries.col]
    lower = (rows >= columns) & (entries.data != 0)
    band = np.zeros((len(order), width + 1))
    band[columns[lower], (rows - columns)[lower]] = entries.data[lower]
    return band


def _anchor(net: Net) -> float:
    """Ties each node faintly to where it is, so that one with no data still has a solution."""
    return 1e-12 * float(1 + net.stretch + net.bend)


@allocating_kernel
def _totals(counts: Floats) -> Floats:
    """Each feature has its own total, so one that is often missing is not made stiffer."""
    totals = np.zeros(counts.shape[1])
    for node in range(len(counts)):
        for f in range(len(totals)):
            totals[f] += counts[node, f]
    for f in range(len(totals)):
        totals[f] = max(totals[f], 1e-300)
    return totals


def _contiguous(table: Floats) -> Floats:
    return np.ascontiguousarray(table, np.float64)


def _stiffness(net: Net) -> Floats:
    """`λE + μR` and the anchors, stored like `Bands`; not to be changed."""
    return _weighted_bands(net.graph, net.stretch, net.bend, _anchor(net))


@lru_cache(maxsize=8)
def _weighted_bands(graph: Graph, stretch: float, bend: float, anchor: float) -> Floats:
    _, stretching, bending = bands(graph)
    matrix = stretch * stretching + bend * bending
    matrix[:, 0] += anchor
    return matrix
