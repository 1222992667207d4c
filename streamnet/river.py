"""streamnet's model as estimators for river's pipelines."""

import math
from collections.abc import Hashable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
from river import base

from streamnet.elastic.options import Topology
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.fields.names import natural_order
from streamnet.records.values import number

__all__ = ["ElasticMapDetector", "ElasticMapImputer"]

_DEFAULT = ModelOptions()
_ONLY_FLOATS = frozenset({float})
_OTHER_NUMBERS = (Real, Decimal, np.bool_)


class _OnModel:
    """Carries river's dictionaries to a `Model`. River clones an estimator by its signature."""

    def __init__(
        self,
        *,
        warmup: int = _DEFAULT.warmup,
        alarm_rate: float | None = None,
        freeze_after: int | None = _DEFAULT.freeze_after,
        preset: Literal["general", "sensors"] = _DEFAULT.preset,
        topology: Topology = _DEFAULT.topology,
        nodes: int = _DEFAULT.nodes,
        grow_to: int | None = _DEFAULT.grow_to,
        levels: int = _DEFAULT.levels,
        half_life: float = _DEFAULT.half_life,
        exact: bool = _DEFAULT.exact,
    ) -> None:
        self.warmup = warmup
        self.alarm_rate = alarm_rate
        self.freeze_after = freeze_after
        self.preset = preset
        self.topology = topology
        self.nodes = nodes
        self.grow_to = grow_to
        self.levels = levels
        self.half_life = half_life
        self.exact = exact
        given = {name: value for name, value in vars(self).items() if value is not None}
        self.model = Model((), ModelOptions(**given))  # No alarm rate means the preset's.
        self._keys: dict[Hashable, None] = {}  # A set, in the order of the model's features.

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        """Learn a record. A key joins the model with its first number."""
        if not x.keys() <= self._keys.keys():
            self._add_keys(x)
        self.model.learn_row(self._row(x))
        self.model.take_events()

    def _add_keys(self, x: Mapping[Hashable, Any]) -> None:
        new = [key for key in x if key not in self._keys and math.isfinite(_read(x[key]))]
        if new and not self._is_frozen():
            new.sort(key=lambda key: natural_order(_name(key)))
            self.model.add_features([_name(key) for key in new])
            self._keys.update(dict.fromkeys(new))

    def _is_frozen(self) -> bool:
        limit = self.freeze_after
        return self.model.ready and limit is not None and self.model.seen >= limit

    def _row(self, x: Mapping[Hashable, Any]) -> list[float]:
        values: list[Any] = list(map(x.get, self._keys))
        return values if _ONLY_FLOATS.issuperset(map(type, values)) else list(map(_read, values))


class ElasticMapDetector(_OnModel, base.AnomalyDetector):
    """Scores a record by its surprise: -log10 of the chance of a normal record this unusual.

    The parameters are those of `streamnet.ModelOptions`. None, NaN, text and absent keys are gaps.
    River has no way to say "no score", so it is 0 during the warm-up and for an empty record.

    Attributes:
        model: the `streamnet.Model`. A score above `model.threshold` is an anomaly.
    """

    def score_one(self, x: dict[Hashable, Any]) -> float:
        """Score a record without learning it."""
        score = self.model.score_row(self._row(x))
        return 0.0 if math.isnan(score) else score


class ElasticMapImputer(_OnModel, base.Transformer):
    """Fills a record's gaps from its other features and from the records before it.

    The parameters are those of `streamnet.ModelOptions`. None, NaN, text and absent keys are gaps.
    A None or NaN in a feature that has never had a value is left out, as river expects of a gap.

    Attributes:
        model: the `streamnet.Model`.
    """

    def transform_one(self, x: dict[Hashable, Any]) -> dict[Hashable, Any]:
        """A copy of the record with every feature of the model. It learns nothing."""
        filled = {key: value for key, value in x.items() if not _is_nothing(value)}
        row = np.array([self._row(x)])
        gaps = ~np.isfinite(row[0])
        if gaps.any():
            estimates = self.model.score(row).estimate[0]
            cells = zip(self._keys, estimates.tolist(), gaps & np.isfinite(estimates), strict=True)
            filled.update((key, estimate) for key, estimate, is_filled in cells if is_filled)
        return filled


def _name(key: Hashable) -> str:
    """River's keys may be of any type, and 1 is not "1"."""
    return key if isinstance(key, str) else f"<{key}>"


def _read(value: Any) -> float:
    """NaN for whatever is not a number."""
    found = number(value)
    if found is None and isinstance(value, _OTHER_NUMBERS):
        return float(value)
    return math.nan if found is None else found


def _is_nothing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))
