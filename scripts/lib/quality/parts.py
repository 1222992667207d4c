"""Switches that take one part out of the model. They are for measuring, so they are no options."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from unittest.mock import patch

import numpy as np

from streamnet.online import calibration, fitting, judge, restart, scales
from streamnet.online.filling import blend


@contextmanager
def trusting_every_row() -> Iterator[None]:
    def no_doubt(_: object) -> tuple[float, float]:
        return calibration.NO_DOUBT

    with (
        patch.object(calibration, "doubt_among", no_doubt),
        patch.object(fitting, "doubt_among", no_doubt),
    ):
        yield


def without_covariance() -> AbstractContextManager[object]:
    whole = restart.habits_of
    return patch.object(restart, "habits_of", lambda *given: whole(*given)._replace(whiten=False))


def without_remoteness() -> AbstractContextManager[object]:
    """A huge spread everywhere makes every row equally remote."""
    whole = judge._neighbourhoods
    return patch.object(
        judge, "_neighbourhoods", lambda *given: (whole(*given)[0], whole(*given)[1] * 0 + 1e9)
    )


def without_taming() -> AbstractContextManager[object]:
    return patch.object(scales.Scales, "limits", lambda self: np.full(self.table.shape[1], np.inf))


def only_expert(expert: int) -> AbstractContextManager[object]:
    def choose(_: object, weights: np.ndarray) -> None:
        weights[:] = np.eye(blend.EXPERTS)[expert]

    return patch.object(blend, "_fit_weights", choose)
