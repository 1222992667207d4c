"""The one graph type: every net, from a line to a tree or a torus, is a `Graph`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from streamnet.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """The shape of a net of p nodes, without their places in feature space.

    Attributes:
        coordinates: (p, 2 or 3) each node's place on the map. Open nets span 0 to 1.
        edges: (s, 2) the pairs of nodes that resist stretching.
        stars: (r, 1 + k) the stars that resist bending: a centre, then its leaves, padded with
            -1. A rib is a star with two leaves.
        simplices: (t, 1 to 4) the points, segments, triangles or tetrahedra that data is
            projected on, padded with -1 where the net has parts of lower dimension.
        edge_weights: (s,) each edge's multiple of the net's stretching modulus.
        star_weights: (r,) each star's multiple of the net's bending modulus.
        periods: (2 or 3,) the length after which each coordinate wraps round; 0 if it does not.
    """

    coordinates: Floats
    edges: Ints
    stars: Ints
    simplices: Ints
    edge_weights: Floats
    star_weights: Floats
    periods: Floats

    @classmethod
    def uniform(
        cls,
        coordinates: Floats,
        edges: Ints,
        stars: Ints,
        simplices: Ints,
        periods: Floats | None = None,
    ) -> "Graph":
        """A graph whose edges are all equally stiff, as are its stars."""
        return cls(
            np.ascontiguousarray(coordinates, dtype=np.float64),
            np.ascontiguousarray(edges, dtype=np.int64),
            np.ascontiguousarray(stars, dtype=np.int64),
            np.ascontiguousarray(simplices, dtype=np.int64),
            np.ones(len(edges)),
            np.ones(len(stars)),
            np.zeros(coordinates.shape[1]) if periods is None else periods,
        )

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.coordinates)

    @property
    def dimension(self) -> int:
        """0 for unconnected nodes, 1 for curves and trees, 2 for surfaces, 3 for solids."""
        return int(self.simplices.shape[1]) - 1

    @cached_property
    def stretching(self) -> sparse.csr_array:
        """(p, p) the matrix E with `y.T @ E @ y` the stretching energy at modulus 1."""
        factors = np.tile([1.0, -1.0], (len(self.edges), 1))
        return self._quadratic_form(self.edges, factors, self.edge_weights)

    @cached_property
    def bending(self) -> sparse.csr_array:
        """(p, p) the matrix R with `y.T @ R @ y` the bending energy at modulus 1.

        A star costs `|2 (centre - mean of leaves)|²`, which for a rib is `|a + b - 2 c|²`.
        """
        present = self.stars >= 0
        factors = present * 2.0 / (present.sum(axis=1, keepdims=True) - 1)
        factors[:, :1] = -2.0
        return self._quadratic_form(self.stars, factors, self.star_weights)

    @cached_property
    def nodes_between(self) -> Ints:
        """(p, p) the nodes between two nodes on the shortest path; p if there is no path.

        Nodes are adjacent if they share an edge or a cell, so both diagonals of a square count:
        otherwise a flat grid with oblong cells would show a topographic error.
        """
        from scipy.sparse import csgraph

        steps = csgraph.shortest_path(self._adjacency(), unweighted=True)
        return np.ascontiguousarray(np.clip(steps - 1, 0, self.size), dtype=np.int64)

    def _adjacency(self) -> sparse.csr_array:
        linked = abs(self._quadratic_form(self.edges, *_signs(self.edges))).sign()
        linked.setdiag(0)
        across_a_square = (linked @ linked) >= 2
        in_a_simplex = self._quadratic_form(self.simplices, *_signs(self.simplices))
        # In a triangular lattice, two steps by two routes lead beyond the cell.
        has_triangles = (linked @ linked).multiply(linked).count_nonzero() > 0
        return linked + in_a_simplex + (0 if has_triangles else 1) * across_a_square

    def _quadratic_form(self, members: Ints, factors: Floats, weights: Floats) -> sparse.csr_array:
        """The sum over rows of `weight * |sum of factor * node|²`, as a matrix."""
        rows, columns = np.nonzero(members >= 0)
        terms = sparse.csr_array(
            (factors[rows, columns], (rows, members[rows, columns])),
            shape=(len(members), self.size),
        )
        return sparse.csr_array(terms.T @ terms.multiply(weights[:, None]))


def _signs(members: Ints) -> tuple[Floats, Floats]:
    return np.ones(members.shape), np.ones(len(members))
