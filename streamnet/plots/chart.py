"""How a map is laid on paper: flat, as a circle, in stereographic projection, or obliquely."""

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.elastic.graph import Graph
from streamnet.elastic.positions import interpolate, shortest_steps
from streamnet.elastic.projection import REACH

DISC_OFFSET = 1.05
OBLIQUE = np.array([[1.0, 0.0], [0.0, 1.0], [0.42, 0.27]])
_RIM = np.column_stack([wave(np.linspace(0, 2 * np.pi, 200)) for wave in (np.cos, np.sin)])


class Chart:
    """A flat map, drawn as it is. One that wraps round is cut open at its seams."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def place(self, positions: Floats) -> Floats:
        """(n, 2) where positions on the map are on paper."""
        return positions

    def locate(self, paper: Floats) -> tuple[Floats, Bools]:
        """The positions at (n, 2) points on paper, and which of them are on a surface at all."""
        if self.graph.dimension != 2:
            return np.zeros((len(paper), len(self.graph.periods))), np.zeros(len(paper), dtype=bool)
        closest = interpolate(self.graph, self.graph.coordinates, paper)
        # More than a cell is allowed, to fill the notches of a hexagonal border.
        reached = (np.abs(closest - paper) <= 1.6 * self._margins()) | (self.graph.periods > 0)
        return paper, np.asarray(reached.all(axis=1))

    def along_edges(self) -> Floats:
        """(s, 9, 2 or 3) positions from one end of each edge to the other."""
        periods = self.graph.periods
        start, end = self.graph.coordinates[self.graph.edges.T]
        shares = np.linspace(1e-9, 1 - 1e-9, 9)[:, None]
        positions: Floats = start[:, None] + shares * shortest_steps(end - start, periods)[:, None]
        return np.mod(positions, periods, out=positions, where=periods > 0)

    def strokes(self) -> Floats:
        """(s, 9, 2) the edges on paper, with NaN where one leaps across a cut."""
        positions = self.along_edges()
        paper = self.place(positions.reshape(-1, positions.shape[2])).reshape(-1, 9, 2)
        steps = np.linalg.norm(np.diff(paper, axis=1), axis=2)
        paper[:, 1:][steps > 5 * np.median(steps, axis=1, keepdims=True) + 1e-9] = np.nan
        return paper

    def bounds(self) -> Floats:
        """(2, 2) the lower left and the upper right corner of the map on paper."""
        paper = np.vstack([self.place(self.graph.coordinates), self.strokes().reshape(-1, 2)])
        margins = self._margins() * (self.graph.periods == 0) if self.graph.dimension == 2 else 0
        return np.array([np.nanmin(paper, axis=0) - margins, np.nanmax(paper, axis=0) + margins])

    def rims(self) -> list[Floats]:
        """The outlines, each (m, 2), of the discs that the map is drawn in."""
        return []

    def _margins(self) -> Floats:
        """(2,) how far the projector extends the border: by one cell."""
        start, end = self.graph.coordinates[self.graph.edges.T]
        return np.asarray(
            REACH * np.abs(shortest_steps(end - start, self.graph.periods)).max(axis=0)
        )


class Circle(Chart):
    """A ring."""

    def place(self, positions: Floats) -> Floats:
        angles = 2 * np.pi * positions[:, 0]
        return np.column_stack([np.sin(angles), np.cos(angles)])


class Oblique(Chart):
    """A solid, with its third axis receding."""

    def place(self, positions: Floats) -> Floats:
        return np.asarray(positions @ OBLIQUE)


class Dome(Chart):
    """A hemisphere in stereographic projection, with its pole in the middle."""

    def place(self, positions: Floats) -> Floats:
        return _to_disc(2 * positions - 1)

    def locate(self, paper: Floats) -> tuple[Floats, Bools]:
        return (_from_disc(paper) + 1) / 2, np.hypot(*paper.T) <= 1

    def bounds(self) -> Floats:
        return np.outer([-1.0, 1.0], [1, 1])

    def rims(self) -> list[Floats]:
        return [_RIM]


class Globe(Chart):
    """A sphere as two stereographic discs, parted across the first principal component."""

    def place(self, positions: Floats) -> Floats:
        x, y, z = (2 * positions - 1).T
        sides = np.where(x < 0, -1.0, 1.0)
        paper = _to_disc(np.column_stack([y, z, np.abs(x)]))
        paper[:, 0] = sides * (paper[:, 0] + DISC_OFFSET)
        return paper

    def locate(self, paper: Floats) -> tuple[Floats, Bools]:
        disc = np.column_stack([np.abs(paper[:, 0]) - DISC_OFFSET, paper[:, 1]])
        y, z, x = _from_disc(disc).T
        directions = np.column_stack([np.sign(paper[:, 0]) * x, y, z])
        return (directions + 1) / 2, np.hypot(*disc.T) <= 1

    def bounds(self) -> Floats:
        return np.outer([-1, 1], [1 + DISC_OFFSET, 1])

    def rims(self) -> list[Floats]:
        return [_RIM + np.array([side * DISC_OFFSET, 0]) for side in (-1, 1)]


def chart_of(graph: Graph) -> Chart:
    """The chart that suits the graph."""
    if graph.dimension == 3:
        return Oblique(graph)
    if len(graph.periods) == 3:
        return Dome(graph) if graph.coordinates[:, 2].min() > 0.499 else Globe(graph)
    return Circle(graph) if graph.dimension == 1 and graph.periods.any() else Chart(graph)


def _to_disc(directions: Floats) -> Floats:
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray(directions[:, :2] / (lengths + directions[:, 2:]))


def _from_disc(paper: Floats) -> Floats:
    squares = (paper**2).sum(axis=1, keepdims=True)
    return np.asarray(np.hstack([2 * paper, 1 - squares]) / (1 + squares))
