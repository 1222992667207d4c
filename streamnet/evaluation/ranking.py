"""How well scores rank labelled anomalies above normal records. Tied scores share their place."""

import numpy as np

from streamnet.arrays import Bools, Floats


def roc_auc(labels: Bools, scores: Floats) -> float | None:
    """The chance that an anomaly outscores a normal record; None unless there are both."""
    anomalies, normals = _counts_by_falling_score(labels, scores)
    pairs = anomalies.sum() * normals.sum()
    if not pairs:
        return None
    above = np.cumsum(anomalies) - anomalies / 2
    return float(above @ normals / pairs)


def average_precision(labels: Bools, scores: Floats) -> float | None:
    """The mean precision with each anomaly's score as the threshold; None unless there are both."""
    anomalies, normals = _counts_by_falling_score(labels, scores)
    if not (anomalies.any() and normals.any()):
        return None
    precision = np.cumsum(anomalies) / np.cumsum(anomalies + normals)
    return float(precision @ anomalies / anomalies.sum())


def _counts_by_falling_score(labels: Bools, scores: Floats) -> tuple[Floats, Floats]:
    """For each distinct score, the number of anomalies and of normal records that have it."""
    _, places = np.unique(-scores, return_inverse=True)
    anomalies = np.bincount(places, weights=labels).astype(np.float64)
    return anomalies, np.bincount(places) - anomalies
