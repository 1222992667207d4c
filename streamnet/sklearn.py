"""Elastic maps as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from streamnet.arrays import Floats, Ints
from streamnet.elastic.fitting import fit_maps, residuals
from streamnet.elastic.options import FitOptions
from streamnet.elastic.positions import interpolate
from streamnet.elastic.projection import REACH, Projection, project
from streamnet.errors import InputError, MissingExtraError, SettingsError

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise MissingExtraError("The scikit-learn estimator", "maps") from error

__all__ = ["ElasticMap"]


class ElasticMap(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A principal curve, surface, solid or graph. Rows may have gaps, given as NaN.

    The parameters are the net options of `streamnet fit`, and give the same maps.

    Attributes:
        nodes_: (p, d) the first map's nodes, in the units of the rows.
        edges_: (s, 2) the pairs of nodes that are joined.
        positions_: (p, 2 or 3) the nodes' places on the map.
        bend_: the `bend` that was used: with `holdout`, the chosen one.

    Example:
        >>> turns = np.linspace(0, 2 * np.pi, 200)
        >>> circle = np.column_stack([np.cos(turns), np.sin(turns)])
        >>> ring = ElasticMap(topology="ring").fit(circle)
        >>> ring.transform(circle).shape
        (200, 2)
        >>> abs(ring.reconstruct([[0.6, np.nan]])).round(1)
        array([[0.6, 0.8]])
    """

    def __init__(
        self,
        topology: str = "grid",
        *,
        nodes: int | None = None,
        stretch: float = 1.0,
        bend: float = 1.0,
        scaling: str = "standard",
        levels: int | None = None,
        accuracy: float | None = None,
        grow: str | None = None,
        adapt: tuple[str, ...] = (),
        branches: int | None = None,
        factors: int = 1,
        refine: int = 0,
        extend: int = 0,
        holdout: float | None = None,
    ) -> None:
        self.topology, self.nodes, self.stretch, self.bend = topology, nodes, stretch, bend
        self.scaling, self.levels, self.accuracy = scaling, levels, accuracy
        self.grow, self.adapt, self.branches, self.factors = grow, adapt, branches, factors
        self.refine, self.extend, self.holdout = refine, extend, holdout

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the maps to (n, d) rows. `y` is ignored."""
        options, rows = self._options(), self._rows(X, reset=True, ensure_min_samples=2)
        weights = np.ones(len(rows)) if sample_weight is None else np.asarray(sample_weight, float)
        if weights.shape != (len(rows),):
            raise InputError(f"sample_weight must have one number for each of {len(rows)} rows")
        self._fit = fit_maps(rows, weights, options)
        first = self._fit.nets[0]
        self.nodes_ = self._fit.center + self._fit.scale * first.nodes
        self.edges_, self.positions_ = first.graph.edges.copy(), first.graph.coordinates.copy()
        self.bend_ = self._fit.bend
        self._n_features_out = self.positions_.shape[1]
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """(n, 2 or 3) each row's position on the first map."""
        return self._project(X).position

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """(n, d) the points of the first map at (n, 2 or 3) positions."""
        check_is_fitted(self)
        positions = check_array(X, dtype=np.float64)
        if positions.shape[1] != self._n_features_out:
            raise InputError(f"a position on this map has {self._n_features_out} coordinates")
        return interpolate(self._fit.nets[0].graph, self.nodes_, positions, REACH)

    def predict(self, X: ArrayLike) -> Ints:
        """(n,) each row's closest node."""
        return self._project(X).node

    def score_samples(self, X: ArrayLike) -> Floats:
        """(n,) minus each row's distance from the first map, in scaled units."""
        return -self._project(X).distance

    def score(self, X: ArrayLike, y: object = None) -> float:
        """Minus the root mean square of those distances."""
        return -float(np.sqrt(np.mean(self.score_samples(X) ** 2)))

    def reconstruct(self, X: ArrayLike) -> Floats:
        """(n, d) the sum of each row's projections on all maps. It has no gaps."""
        scaled, nets = self._scaled(X), self._fit.nets
        inputs = zip(nets, residuals(nets[:-1], scaled), strict=True)
        total = sum(project(net.graph, net.nodes, rows).point for net, rows in inputs)
        return self._fit.center + self._fit.scale * total

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _options(self) -> FitOptions:
        try:
            return FitOptions(**self.get_params())
        except ValidationError as error:
            problem = error.errors()[0]
            name = problem["loc"][0] if problem["loc"] else "parameters"
            raise SettingsError(f"{name}: {problem['msg'].replace('--', '')}") from None

    def _rows(self, X: ArrayLike, **checks: object) -> Floats:
        rows: Floats = validate_data(
            self, X, dtype=np.float64, ensure_all_finite="allow-nan", **checks
        )
        return rows

    def _scaled(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self._fit.scaled(self._rows(X, reset=False))

    def _project(self, X: ArrayLike) -> Projection:
        scaled, first = self._scaled(X), self._fit.nets[0]
        return project(first.graph, first.nodes, scaled)
