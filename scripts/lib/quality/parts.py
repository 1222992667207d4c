"""Switches that take one part out of the model. They are for measuring, so they are no options."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from unittest.mock import patch

import numpy as np

from streamnet.elastic import solver
from streamnet.online import parts, training
from streamnet.online.imputation import blend
from streamnet.online.imputation.experts import EXPERTS
from streamnet.online.net import fitting
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scoring import reference, signal_set, weighting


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


def without_signals(*names: str) -> AbstractContextManager[object]:
    """Without the named signals, or without any."""
    kept = tuple(signal for signal in signal_set.SIGNALS if names and signal.name not in names)
    return patch.object(signal_set, "SIGNALS", kept)


def without_maps() -> AbstractContextManager[object]:
    """Nets so stiff that each is one point, which leaves a mean and a covariance."""
    return patch.object(fitting, "_STRETCH_FACTOR", 1e9)


def without_point_update() -> AbstractContextManager[object]:
    """With an infinite diagonal a point moves no node. The dictionary still learns it."""
    return patch.object(solver, "diagonal", lambda _, counts: np.full(counts.shape, np.inf))


def only_expert(name: str) -> AbstractContextManager[object]:
    def choose(_: object, weights: np.ndarray) -> None:
        weights[:] = [expert.name == name for expert in EXPERTS]

    return patch.object(blend, "_fit_weights", choose)
