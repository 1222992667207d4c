"""Switches that take one part out of the model. They are for measuring, so they are no options."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from unittest.mock import patch

import numpy as np

from streamnet.online import parts, training
from streamnet.online.imputation import blend
from streamnet.online.imputation.experts import EXPERTS
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scoring import reference, weighting


def learning_every_row_alike() -> AbstractContextManager[object]:
    return patch.object(weighting, "taper_among", lambda _: weighting.NO_TAPER)


@contextmanager
def without_covariance() -> Iterator[None]:
    whole = parts.traits_of

    def unwhitened(*given: object) -> reference.FeatureTraits:
        return whole(*given)._replace(whiten=False)

    with (
        patch.object(parts, "traits_of", unwhitened),
        patch.object(training, "traits_of", unwhitened),
    ):
        yield


def without_neighbour_distance() -> AbstractContextManager[object]:
    """A huge spread everywhere makes every row equally remote."""
    whole = reference._neighbourhoods
    return patch.object(
        reference, "_neighbourhoods", lambda *given: (whole(*given)[0], whole(*given)[1] * 0 + 1e9)
    )


def without_soft_clip() -> AbstractContextManager[object]:
    return patch.object(
        FeatureStatistics, "limits", lambda self: np.full(self.table.shape[1], np.inf)
    )


def only_expert(name: str) -> AbstractContextManager[object]:
    def choose(_: object, weights: np.ndarray) -> None:
        weights[:] = [expert.name == name for expert in EXPERTS]

    return patch.object(blend, "_fit_weights", choose)
