"""Quick trial fits of the small graphs that a grammar proposes.

This is the solver's assign-and-solve with a dense matrix. A candidate lives for microseconds, and
arranging its sparse bands would take a hundred times longer than fitting it.
"""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inner_kernel, kernel
from streamnet.elastic.nearest import Nodes, round_nodes, squared_distance, two_closest


@kernel
def tree_stiffness(edges: Ints, stretch: float, bend: float) -> Floats:
    """(p, p) λE + μR for a tree with a star at each inner node."""
    size = len(edges) + 1
    matrix, degrees = np.zeros((size, size)), np.zeros(size)
    for a, b in edges:
        degrees[a] += 1
        degrees[b] += 1
    star, factors = np.zeros(size, np.int64), np.zeros(size)
    for centre in range(size):
        star[0], factors[0], members = centre, -2.0, 1
        for a, b in edges:
            if centre in (a, b):
                star[members], factors[members] = a + b - centre, 2 / degrees[centre]
                matrix[centre, centre] += stretch
                matrix[centre, star[members]] -= stretch
                members += 1
        for i in range(members if members > 2 else 0):
            for j in range(members):
                matrix[star[i], star[j]] += bend * factors[i] * factors[j]
    return matrix


@kernel
def relax(stiffness: Floats, nodes: Nodes, rows: Floats, weights: Floats, rounds: int) -> float:
    """Fit the nodes in place to rows whose weights sum to 1, and return the energy.

    In a row's gap, its node's own value stands in, so all features share one matrix.
    """
    places, features, size = nodes.places, rows.shape[1], len(stiffness)
    matrix = np.empty((size, size))
    moves, forces = np.empty((features, size)), np.empty((features, size))
    energy = 0.0
    for _ in range(rounds):
        energy = _elastic_forces(stiffness, places, matrix, forces)
        for i in range(len(rows)):
            node = two_closest(nodes, rows[i])[0]
            energy += weights[i] * squared_distance(places[node], rows[i])
            matrix[node, node] += weights[i]
            for f in range(features):
                if not np.isnan(rows[i, f]):
                    forces[f, node] += weights[i] * (rows[i, f] - places[node, f])
        _solve(matrix, forces, moves)
        for f in range(features):
            for j in range(size):
                places[j, f] += moves[f, j]
                energy -= moves[f, j] * forces[f, j]  # What a quadratic loses at its minimum.
        round_nodes(nodes, 0, size)
    return energy


@inner_kernel
def _elastic_forces(stiffness: Floats, places: Floats, matrix: Floats, forces: Floats) -> float:
    """Start the matrix and the forces with their elastic parts, and return the elastic energy."""
    energy = 0.0
    for j in range(len(stiffness)):
        for f in range(len(forces)):
            forces[f, j] = 0.0
        for k in range(len(stiffness)):
            matrix[j, k] = stiffness[j, k]
            for f in range(len(forces) if stiffness[j, k] else 0):
                forces[f, j] -= stiffness[j, k] * places[k, f]
        matrix[j, j] += 1e-12  # A node with no data and no stiffness stays where it is.
        for f in range(len(forces)):
            energy -= forces[f, j] * places[j, f]
    return energy


@inner_kernel
def _solve(matrix: Floats, right: Floats, solution: Floats) -> None:
    """Gaussian elimination, which needs no pivots here and can skip the many zeros."""
    features, size = right.shape
    for f in range(features):
        for j in range(size):
            solution[f, j] = right[f, j]
    for k in range(size - 1, 0, -1):
        for j in range(k):
            if matrix[k, j] != 0.0:
                factor = matrix[k, j] / matrix[k, k]
                for i in range(j + 1):
                    matrix[j, i] -= factor * matrix[k, i]
                for f in range(features):
                    solution[f, j] -= factor * solution[f, k]
    for k in range(size):
        for j in range(k):
            for f in range(features if matrix[k, j] else 0):
                solution[f, k] -= matrix[k, j] * solution[f, j]
        for f in range(features):
            solution[f, k] /= matrix[k, k]
