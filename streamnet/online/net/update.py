"""The paper's rule for learning one point (Gorban and Zinovyev 2001).

It moves one node and only approximates the system's diagonal. `OnlineNet.resolve`, in
online_net.py, solves the whole system now and then, which removes the errors.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel
from streamnet.online.net.exact import move_all_nodes


class NetArrays(NamedTuple):
    """All that one map changes for each point; p nodes, d features.

    Attributes:
        columns: (d, p) the nodes `y`.
        means: (p, d) the frequency dictionary's means `ŷ`.
        counts: (p, d) its weights `n`, for each feature apart, because of gaps.
        diagonal: (p, d) the system's `a_kk`.
        totals: (d,) the total weight `N`.
        usage: (p, 5) recent sums by taxon, for the quality figures.
        factors: (d, p, band) for the exact correction, each feature's banded Cholesky factor of
            N times the system; otherwise empty.
        order: (p,) the node of each row of the factors.
    """

    columns: Floats
    means: Floats
    counts: Floats
    diagonal: Floats
    totals: Floats
    usage: Floats
    factors: Floats
    order: Ints


@inline_kernel
def learn_point(net: NetArrays, x: Floats, k: int, w: float, scratch: Floats) -> None:
    """Learn the point x with weight w, which is 1 in the paper. A gap teaches nothing."""
    # Step 1: k is the node closest to x. The caller has found it, in projecting x.
    for f in range(len(x)):
        if np.isnan(x[f]) or w <= 0:
            continue
        total = max(net.totals[f], w)

        # Step 2: ŷ_k = (w x + n_k ŷ_k) / (n_k + w), and n_k += w
        net.counts[k, f] += w
        net.means[k, f] += (x[f] - net.means[k, f]) * w / net.counts[k, f]

        # Step 3: y_k = (a_kk N y_k + w x) / (a_kk N + w)
        force = w * (x[f] - net.columns[f, k])
        if len(net.factors):
            move_all_nodes(net.factors[f], net.order, net.columns[f], k, w, force, scratch)
        else:
            net.columns[f, k] += force / (net.diagonal[k, f] * total + w)

        # Step 4: a_kk += w / N
        net.diagonal[k, f] += w / total

        # Step 5: N += w
        net.totals[f] += w
