"""The closest nodes to a point. A gap (NaN) is left out of every distance.

All nodes are screened in single precision, 64 at a time. That nearly always settles which two are
closest. Where its rounding could matter, the nodes in doubt are measured exactly, so the answer is
that of an exact search on every processor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.simd import (
    OCTET,
    SINGLES,
    add_squares,
    least_from,
    load_singles,
    padded,
    singles,
    store_tagged,
)

_ROUNDING = 2.0**-24  # Of single precision.
_UNDERFLOW = 1e-17  # A shorter distance has no square in single precision.
_EXACT_TAG_BITS = (1 << 16) - 1
_INFINITE_BITS = int(np.float64(np.inf).view(np.int64))
_LINE = 16  # Singles in a cache line. A vector that straddles two takes twice as long to load.


class Nodes(NamedTuple):
    """p nodes of d features, arranged for searching and projecting, with room to do both.

    Attributes:
        places: (p, padded d) the nodes, then zeros. After a change, call `round_nodes`.
        rounded: (blocks, d, 64) the nodes in single precision, then infinities.
        ranks: room for a distance to each of those.
        vectors: room for (3, padded d) values.
        table: room for ten octets.
    """

    places: Floats
    rounded: NDArray[np.float32]
    ranks: NDArray[np.uint32]
    vectors: Floats
    table: Floats

    @classmethod
    def at(cls, places: Floats) -> "Nodes":
        """A copy of (p, d) nodes."""
        size, features = places.shape
        lanes, width = padded(size, SINGLES), padded(features)
        memory = np.full(lanes * (features + 1) + _LINE, np.inf, np.float32)
        memory = memory[_until_line(memory) :]
        rounded = memory[lanes : lanes * (features + 1)].reshape(
            lanes // SINGLES, features, SINGLES
        )
        room = memory[:lanes].view(np.uint32), np.zeros((3, width)), np.zeros(10 * OCTET)
        nodes = cls(np.zeros((size, width)), rounded, *room)
        nodes.move_to(places)
        return nodes

    @property
    def view(self) -> Floats:
        """(p, d) the nodes, to be read only."""
        return self.places[:, : self.rounded.shape[1]]

    def move_to(self, places: Floats) -> None:
        """Put the nodes in (p, d) other places."""
        self.view[:] = places
        _round_all(self)

    def closest(self, rows: Floats) -> Ints:
        """(n,) the taxon of each of (n, d) rows."""
        taxons = np.empty(len(rows), dtype=np.int64)
        _assign(self, np.ascontiguousarray(rows), taxons)
        return taxons


def closest_nodes(nodes: Floats, rows: Floats) -> Ints:
    """(n,) the taxon of each of (n, d) rows among (p, d) nodes."""
    return Nodes.at(nodes).closest(rows)


@inline_kernel
def round_nodes(nodes: Nodes, first: int, last: int) -> None:
    """Let the screening know that the nodes from `first` up to `last` have moved."""
    for node in range(first, last):
        block, lane, place = nodes.rounded[node // SINGLES], node % SINGLES, nodes.places[node]
        for f in range(len(block)):
            block[f, lane] = place[f]


@inline_kernel
def two_closest(nodes: Nodes, point: Floats) -> tuple[int, int]:
    """The closest node and the second-closest.

    Each distance carries its node's number in its lowest bits, so a minimum finds both.
    """
    ranks, tag_bits = nodes.ranks, SINGLES - 1
    while tag_bits < len(ranks) - 1:
        tag_bits = 2 * tag_bits + 1
    length = _screen(nodes, point, tag_bits)
    first = _next_rank(ranks, 0)
    second = _next_rank(ranks, first + 1)
    third = _next_rank(ranks, second + 1)
    # Bounds on what rounding does to two distances: by the nodes' places, the sums and the tags.
    slack = 5 * _ROUNDING * length + _UNDERFLOW
    factor = 1 + 3 * _ROUNDING * (len(point) + tag_bits + 5)
    doubt = (_distance(second) + slack) * factor
    if (_distance(first) + slack) * factor < _distance(second) and doubt < _distance(third):
        return first & tag_bits, second & tag_bits
    return _exactly(nodes, point, doubt)


@inline_kernel
def squared_distance(place: Floats, point: Floats) -> float:
    """Over the point's known features."""
    squared = 0.0
    for f in range(len(point)):
        squared += 0.0 if np.isnan(point[f]) else (point[f] - place[f]) ** 2
    return squared


@inline_kernel
def _screen(nodes: Nodes, point: Floats, tag_bits: int) -> float:
    """Write each node's rank, which is its tagged squared distance. Returns the point's length."""
    length = 0.0
    for block in range(len(nodes.rounded)):
        squares, length = singles(0.0), 0.0
        for f in range(len(point)):
            if not np.isnan(point[f]):
                offsets = singles(point[f]) - load_singles(nodes.rounded[block, f])
                squares, length = add_squares(squares, offsets), length + point[f] * point[f]
        store_tagged(nodes.ranks, block * SINGLES, squares, tag_bits)
    return float(np.sqrt(length))


@inline_kernel
def _next_rank(ranks: NDArray[np.uint32], floor: int) -> int:
    rank: int = least_from(ranks, 0, floor)
    for block in range(1, len(ranks) // SINGLES):
        rank = min(rank, least_from(ranks, block * SINGLES, floor))
    return rank


@inline_kernel
def _distance(rank: int) -> float:
    """NaN if it has overflowed, or if the rank is not a node's."""
    return float(np.sqrt(np.uint32(rank).view(np.float32)))


@inner_kernel
def _exactly(nodes: Nodes, point: Floats, doubt: float) -> tuple[int, int]:
    """Among the nodes within `doubt`. Near-ties go to the lower number whatever rounding does."""
    first = second = _INFINITE_BITS
    for node in range(len(nodes.places)):
        if not _distance(int(nodes.ranks[node])) > doubt:
            bits = np.float64(squared_distance(nodes.places[node], point)).view(np.int64)
            rank = int(bits) & ~_EXACT_TAG_BITS | node
            first, second = min(first, rank), min(second, max(first, rank))
    return first & _EXACT_TAG_BITS, second & _EXACT_TAG_BITS


@direct
@lean_kernel
def _until_line(memory: NDArray[np.float32]) -> int:
    return int(-np.int64(memory.ctypes.data) // memory.itemsize % _LINE)


@direct
@lean_kernel
def _round_all(nodes: Nodes) -> None:
    round_nodes(nodes, 0, len(nodes.places))


@lean_kernel
def _assign(nodes: Nodes, rows: Floats, taxons: Ints) -> None:
    for i in range(len(rows)):
        taxons[i] = two_closest(nodes, rows[i])[0]
