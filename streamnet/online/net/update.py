"""The paper's rule for learning one point (Gorban and Zinovyev 2001).

It moves one node and only approximates the system's diagonal. `OnlineNet.resolve`, in
online_net.py, solves the whole system now and then, which removes the errors.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel
from streamnet.elastic.nearest import Nodes, round_nodes
from streamnet.online.net.exact import Factors, move_all_nodes


class NetArrays(NamedTuple):
    """All that one map changes for each point; p nodes, d features.

    Attributes:
        nodes: the nodes `y`.
        means: (p, d) the frequency dictionary's means `ŷ`.
        counts: (p, d) its weights `n`, for each feature apart, because of gaps.
        diagonal: (p, d) the system's `a_kk`.
        totals: (d,) the total weight `N`.
        usage: (p, 5) recent sums by taxon, for the quality figures.
        exact: for the exact correction; otherwise empty.
    """

    nodes: Nodes
    means: Floats
    counts: Floats
    diagonal: Floats
    totals: Floats
    usage: Floats
    exact: Factors


@inline_kernel
def learn_point(net: NetArrays, x: Floats, k: int, w: float) -> None:
    """Learn the point x with weight w > 0, which is 1 in the paper. A gap teaches nothing."""
    # Step 1: k is the node closest to x. The caller has found it, in projecting x.
    y, mean, n, a = net.nodes.places[k], net.means[k], net.counts[k], net.diagonal[k]
    is_exact = len(net.exact.lower) > 0
    for f in range(len(x)):
        if np.isnan(x[f]):
            continue
        total = max(net.totals[f], w)

        # Step 2: ŷ_k = (w x + n_k ŷ_k) / (n_k + w), and n_k += w
        n[f] += w
        mean[f] += (x[f] - mean[f]) * w / n[f]

        # Step 3: y_k = (a_kk N y_k + w x) / (a_kk N + w)
        force = w * (x[f] - y[f])
        if is_exact:
            move_all_nodes(net.exact, net.nodes.places, k, f, w, force)
        else:
            y[f] += force / (a[f] * total + w)

        # Step 4: a_kk += w / N
        a[f] += w / total

        # Step 5: N += w
        net.totals[f] += w
    first, last = (0, len(net.means)) if is_exact else (k, k + 1)
    round_nodes(net.nodes, first, last)
