"""Local refinement of any curve or surface: bisecting edges and subdividing cells."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.graph import Graph
from streamnet.elastic.positions import shortest_steps
from streamnet.elastic.products import padded
from streamnet.elastic.solver import Net

Group = tuple[int, ...]


def cells_of(graph: Graph) -> list[Group]:
    """Each cell's nodes, in order round it. A curve's cells are its edges.

    A surface's cell is the triangles that no edge parts, such as the two halves of a square.
    """
    if graph.dimension == 1:
        return [tuple(edge) for edge in graph.edges.tolist()]
    from scipy.cluster.hierarchy import DisjointSet

    edges = {tuple(sorted(edge)) for edge in graph.edges.tolist()}
    triangles = [tuple(sorted(triangle)) for triangle in graph.simplices.tolist()]
    joined = DisjointSet(triangles)
    across: dict[Group, Group] = {}
    for triangle in triangles:
        for side in set(combinations(triangle, 2)) - edges:
            joined.merge(triangle, across.setdefault(side, triangle))
    return sorted(_outline(sorted(cell)) for cell in joined.subsets())


def _outline(triangles: Sequence[Group]) -> Group:
    uses = Counter(side for triangle in triangles for side in combinations(triangle, 2))
    around = defaultdict(list)
    for a, b in (side for side, count in uses.items() if count == 1):
        around[a].append(b)
        around[b].append(a)
    path = [min(around), min(around[min(around)])]
    while len(path) < len(around):
        path.append(next(node for node in around[path[-1]] if node != path[-2]))
    return tuple(path)


def subdivide(net: Net, cells: Iterable[Group]) -> Net:
    """Halve the cells in each direction. The net keeps its shape, and its nodes their numbers.

    New edges and ribs are half as long and so twice as stiff. The old ribs stay, which leaves a
    flat net without bending energy where fine and coarse cells meet.
    """
    draft = _Draft(net)
    for cell in cells:
        if net.graph.dimension == 1:
            draft.bisect(*cell)
        else:
            draft.quarter(cell)
    return Net(draft.graph(), np.array(draft.nodes), net.stretch, net.bend)


class _Draft:
    """A net in a form that is easy to edit."""

    def __init__(self, net: Net) -> None:
        graph = net.graph
        self.periods = graph.periods
        self.nodes, self.places = list(net.nodes), list(graph.coordinates)
        edges = (tuple(sorted(edge)) for edge in graph.edges.tolist())
        self.edges = dict(zip(edges, graph.edge_weights.tolist(), strict=True))
        self.stars, self.star_weights = graph.stars.tolist(), graph.star_weights.tolist()
        self.simplices = {frozenset(simplex) for simplex in graph.simplices.tolist()}
        self.middles: dict[Group, int] = {}

    def graph(self) -> Graph:
        return Graph(
            np.array(self.places),
            padded(list(self.edges), 2),
            padded(self.stars),
            np.array(sorted(map(sorted, self.simplices))),
            np.array(list(self.edges.values())),
            np.array(self.star_weights),
            self.periods,
        )

    def bisect(self, a: int, b: int) -> int:
        """Put a node in the middle of an edge, and cut the simplices at the edge in two."""
        edge = (min(a, b), max(a, b))
        weight, middle = 2 * self.edges.pop(edge), self._add_mean(edge)
        self.middles[edge] = middle
        self.edges |= {(a, middle): weight, (b, middle): weight}
        self._add_star([middle, a, b], weight)
        for simplex in [simplex for simplex in self.simplices if a in simplex and b in simplex]:
            self.simplices.remove(simplex)
            self.simplices |= {simplex - {end} | {middle} for end in edge}
        return middle

    def quarter(self, cell: Group) -> None:
        """Join a new node in the cell's centre to the middle of each side."""
        corners = [node for k, node in enumerate(cell) if self._turns(cell, k)]
        middles = [self._middle(cell, a, b) for a, b in _round(corners)]
        outline = self._current(cell)
        weight = float(np.mean([self.edges[min(a, b), max(a, b)] for a, b in _round(outline)]))
        centre = self._add_mean(corners)
        self.edges |= {(middle, centre): weight for middle in middles}
        for leaves in (middles[::2], middles[1::2]) if len(middles) == 4 else (middles,):
            self._add_star([centre, *leaves], weight)
        inside = set(outline)
        self.simplices = {simplex for simplex in self.simplices if not simplex <= inside}
        self.simplices |= {frozenset((centre, a, b)) for a, b in _round(outline)}

    def _current(self, cell: Group) -> list[int]:
        """The cell's outline, with the nodes that this draft has put on it."""
        middles = (self.middles.get((min(a, b), max(a, b))) for a, b in _round(cell))
        pairs = zip(cell, middles, strict=True)
        return [node for pair in pairs for node in pair if node is not None]

    def _middle(self, cell: Group, a: int, b: int) -> int:
        """The node halfway between two corners. A finer neighbour may have made it already."""
        outline = self._current(cell)
        start = outline.index(a)
        onward = outline[start + 1 :] + outline[:start]
        between = onward[: onward.index(b)]
        if not between:
            return self.bisect(a, b)
        return min(between, key=lambda n: np.abs(self._step(n, a) + self._step(n, b)).sum())

    def _turns(self, cell: Group, k: int) -> bool:
        back, on = self._step(cell[k], cell[k - 1]), self._step(cell[k], cell[(k + 1) % len(cell)])
        return bool(back @ on > -(1 - 1e-9) * np.linalg.norm(back) * np.linalg.norm(on))

    def _step(self, start: int, end: int) -> Floats:
        return shortest_steps(self.places[end] - self.places[start], self.periods)

    def _add_mean(self, group: Sequence[int]) -> int:
        place = self.places[group[0]] + np.mean([self._step(group[0], n) for n in group], axis=0)
        self.places.append(np.mod(place, self.periods, out=place, where=self.periods > 0))
        self.nodes.append(np.mean([self.nodes[node] for node in group], axis=0))
        return len(self.nodes) - 1

    def _add_star(self, star: list[int], weight: float) -> None:
        self.stars.append(star)
        self.star_weights.append(weight)


def _round(outline: Sequence[int]) -> list[tuple[int, int]]:
    return list(zip(outline, [*outline[1:], outline[0]], strict=True))
