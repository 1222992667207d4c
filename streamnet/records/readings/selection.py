"""Which of a feed's metrics are features, by the user's options, and which column each is in."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.model import Model
from streamnet.patterns import matching
from streamnet.records.fields.names import natural_order
from streamnet.records.limits import MAX_FIELDS
from streamnet.records.readings.joiner import Joiner
from streamnet.records.readings.names import feature_names
from streamnet.records.readings.series import COUNTER, GAUGE, TEXT, Metric

UNKNOWN, PASSED, LEFT_OUT = -1, -2, -3


class Selection:
    """A metric is a feature from its first number on. `settings` are the field options.

    Attributes:
        seen: names that the feed has had, to check the user's against.
    """

    def __init__(self, model: Model, settings: Mapping[str, Any], learn: bool) -> None:
        self._model, self._learn = model, learn
        self._features, self._ignore = settings["features"], settings["ignore"]
        self._places = {name: column for column, name in enumerate(model.features)}
        self._columns: Ints = np.empty(0, np.int64)  # By the joiner's codes.
        self.seen: set[str] = set()

    def is_wanted(self, metric: Metric) -> bool:
        """What --features leaves out is not kept at all, so that it narrows a wide host."""
        names = feature_names(metric)
        if len(self.seen) < MAX_FIELDS:
            self.seen.update(names)
        return metric.kind == TEXT or any(self._role(name) != LEFT_OUT for name in names)

    def _role(self, name: str) -> int:
        if _matches(self._ignore, name):
            return PASSED
        is_listed = not self._features or _matches(self._features, name)
        return UNKNOWN if is_listed or name in self._model.options.predict else LEFT_OUT

    def columns(self, codes: Ints, joiner: Joiner) -> Ints:
        """Each code's column; or PASSED, LEFT_OUT, or UNKNOWN for what is not yet a feature."""
        if (missing := codes.max(initial=-1) + 1 - len(self._columns)) > 0:
            self._columns = np.append(self._columns, np.full(2 * missing, UNKNOWN))
        found = self._columns[codes]
        if not (is_unknown := found == UNKNOWN).any():
            return found
        for code in np.unique(codes[is_unknown]).tolist():
            name = joiner.feature(code)[0]
            self._columns[code] = self._places[name] if name in self._places else self._role(name)
        return self._columns[codes]

    def add(self, codes: Ints, joiner: Joiner) -> list[str]:
        """Make features of these codes, unless the model is to stay as it is; return those made."""
        if self._is_fixed():
            self._columns[codes] = LEFT_OUT
            return []
        metrics = dict(map(joiner.feature, np.unique(codes).tolist()))
        names, model = sorted(metrics, key=natural_order), self._model
        kinds = {name: GAUGE if metric is None else metric.kind for name, metric in metrics.items()}
        self._places.update({name: len(model.features) + at for at, name in enumerate(names)})
        model.add_features(names)
        model.declare_counters([name for name in names if kinds[name] == COUNTER])
        model.declare_gauges([name for name in names if kinds[name] == GAUGE])
        return names

    def keep(self, features: Collection[str]) -> list[str]:
        """Drop the features that have ended, and return them. Their codes may be used anew."""
        self._columns = self._columns[:0]
        ended = [] if self._is_fixed() else [name for name in self._places if name not in features]
        self._model.drop_features(ended)
        self._places = {name: column for column, name in enumerate(self._model.features)}
        return ended

    def _is_fixed(self) -> bool:
        model, limit = self._model, self._model.options.freeze_after
        return not self._learn or (model.ready and limit is not None and model.seen >= limit)


def _matches(patterns: Sequence[str], name: str) -> bool:
    return any(matching(pattern, [name]) for pattern in patterns)
