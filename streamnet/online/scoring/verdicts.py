"""Joining the map's score with the signals', and choosing which of them names the causes."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.online.scoring.tails import GROSS


class Findings(NamedTuple):
    """What s signals say of n rows.

    Attributes:
        values: (n, d) the rows.
        signals: (s, n, d) the signals.
        surprises: (s, n, d) their surprises, or 0 where those are not notable.
        worst: (n,) each row's highest score by a signal.
        traits: (2, s) whether each signal is univariate, and whether it is a residual.
    """

    values: Floats
    signals: Floats
    surprises: Floats
    worst: Floats
    traits: Bools


@kernel
def decide(
    found: Findings, scores: Floats, anomalies: Bools, threshold: float, explain_above: Floats
) -> tuple[Ints, Floats, Floats]:
    """Raise the map's scores to the signals', mark the anomalies, and return their `Causes`.

    `explain_above` has a score for each row, or is empty.
    """
    chosen, unseen, count = np.empty(len(scores), np.int64), np.empty(len(scores), np.bool_), 0
    for i in range(len(scores)):
        chosen[count], unseen[count] = i, scores[i] <= threshold
        if found.worst[i] > scores[i]:
            scores[i] = found.worst[i]
        anomalies[i] = scores[i] > threshold
        count += anomalies[i] or (len(explain_above) > 0 and scores[i] > explain_above[i])
    features = found.values.shape[1]
    evidence, expected = np.empty((count, features)), np.empty((count, features))
    for place in range(count):
        _write_evidence(found, chosen[place], unseen[place], evidence[place])
        _write_expected(found, chosen[place], unseen[place], expected[place])
    return chosen[:count], evidence, expected


@inline_kernel
def _write_evidence(found: Findings, i: int, unseen: bool, evidence: Floats) -> None:
    """A gross fault disturbs the other features' residuals, so univariate signals come first.

    The others name causes only in a row that the map has not seen to be an anomaly.
    """
    if _write_surprises(found, i, True, evidence) > (0.0 if unseen else GROSS):
        return
    _write_surprises(found, i, False, evidence)
    for f in range(len(evidence)):
        evidence[f] *= unseen


@inline_kernel
def _write_surprises(found: Findings, i: int, only_univariate: bool, out: Floats) -> float:
    """Write each feature's highest surprise, and return the highest of all."""
    highest = 0.0
    for f in range(len(out)):
        out[f] = 0.0
        for s in range(len(found.signals)):
            if found.traits[0, s] or not only_univariate:
                out[f] = max(out[f], found.surprises[s, i, f])
        highest = max(highest, out[f])
    return highest


@inline_kernel
def _write_expected(found: Findings, i: int, unseen: bool, expected: Floats) -> None:
    """A map that does not see the fault cannot tell what was expected, but a residual can."""
    for f in range(len(expected)):
        expected[f], highest = np.nan, 0.0
        for s in range(len(found.signals) if unseen else 0):
            if found.surprises[s, i, f] > highest:
                highest = found.surprises[s, i, f]
                without = found.values[i, f] - found.signals[s, i, f]
                expected[f] = without if found.traits[1, s] else np.nan
