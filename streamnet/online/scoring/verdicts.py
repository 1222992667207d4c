"""Joining the map's score with the signals', and choosing which of them names the causes."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.online.scoring.tails import GROSS


class Findings(NamedTuple):
    """What s signals say of n rows.

    Attributes:
        values: (n, d) the rows.
        signals: (s, n, d) the signals.
        surprises: (s, n, d) their surprises, or 0 where those are not notable.
        worst: (n,) each row's highest score by a signal.
        unseen: (n,) whether the map has not seen the row to be an anomaly; `decide` writes it.
        traits: (2, s) whether each signal is univariate, and whether it is a residual.
    """

    values: Floats
    signals: Floats
    surprises: Floats
    worst: Floats
    unseen: Bools
    traits: Bools


@direct
@lean_kernel
def decide(found: Findings, scores: Floats, anomalies: Bools, threshold: float) -> bool:
    """Raise the map's scores to the signals', mark the anomalies, and say whether there are any."""
    any_anomaly = False
    for i in range(len(scores)):
        found.unseen[i] = scores[i] <= threshold
        if found.worst[i] > scores[i]:
            scores[i] = found.worst[i]
        anomalies[i] = scores[i] > threshold
        any_anomaly |= anomalies[i]
    return any_anomaly


@inline_kernel
def write_evidence(found: Findings, i: int, evidence: Floats) -> None:
    """Write the evidence against each feature of row i; all 0 to leave the blame to the map.

    A gross fault disturbs the other features' residuals, so univariate signals come first. The
    others name causes only in a row that the map has not seen to be an anomaly.
    """
    unseen = found.unseen[i]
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
def expected_by_signals(found: Findings, i: int, f: int) -> float:
    """A map that does not see the fault cannot tell what was expected, but a residual can.

    It is in the user's units, or NaN to leave it to the map.
    """
    expected, highest = np.nan, 0.0
    for s in range(len(found.signals) if found.unseen[i] else 0):
        if found.surprises[s, i, f] > highest:
            highest = found.surprises[s, i, f]
            without = found.values[i, f] - found.signals[s, i, f]
            expected = without if found.traits[1, s] else np.nan
    return expected
