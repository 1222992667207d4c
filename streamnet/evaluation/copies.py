"""Copies of a model that answer "what if?" without disturbing it."""

from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from streamnet.online.answers import Answers
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.online.sources.monitor import Keys

_FACTORS = {"stricter": 0.5, "looser": 2.0}


class LeadingModel(Model):
    """Repeats what it is told to other models, so a file is read once for all of them.

    Attributes:
        mirrors: get every call that changes the model, and so answer as a run of their own would.
        listeners: get only the declarations of the format.
    """

    def __init__(self, features: Sequence[str], options: ModelOptions | None = None) -> None:
        self.mirrors: list[Model] = []
        self.listeners: list[Model] = []
        super().__init__(features, options)

    def process(
        self, rows: ArrayLike, times: ArrayLike | None = None, keys: Keys | None = None
    ) -> Answers:
        for mirror in self.mirrors:
            mirror.process(rows, times, keys)
            mirror.take_events()
        return super().process(rows, times, keys)

    def add_features(self, names: Sequence[str]) -> None:
        super().add_features(names)
        for model in self.mirrors:
            model.add_features(names)

    def drop_features(self, names: Sequence[str]) -> None:
        super().drop_features(names)
        for model in self.mirrors:
            model.drop_features(names)

    def declare_counters(self, names: Iterable[str]) -> None:
        names = list(names)
        super().declare_counters(names)
        for model in (*self.mirrors, *self.listeners):
            model.declare_counters(names)

    def declare_gauges(self, names: Iterable[str]) -> None:
        names = list(names)
        super().declare_gauges(names)
        for model in (*self.mirrors, *self.listeners):
            model.declare_gauges(names)

    def declare_sparse(self) -> None:
        super().declare_sparse()
        for model in (*self.mirrors, *self.listeners):
            model.declare_sparse()


def other_settings(model: Model) -> dict[str, Model]:
    """The model at half and at twice its sensitivity, as far as that setting goes."""
    own, stored = model.options.sensitivity, model.to_bytes()
    limits = ModelOptions.model_json_schema()["properties"]["sensitivity"]
    others = {
        name: min(max(own * factor, limits["minimum"]), limits["maximum"])
        for name, factor in _FACTORS.items()
    }
    return {
        name: Model.from_bytes(stored, ModelOptions(sensitivity=other))
        for name, other in others.items()
        if other != own
    }
