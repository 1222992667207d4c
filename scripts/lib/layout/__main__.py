"""Measure the figures in docs/layout.md. The exit status is 1 if a claim does not hold."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform

from scripts.lib.layout.samples import (
    NAMES,
    closest_pair,
    families,
    map_neighbours,
    own_family_share,
    stress_of,
)
from streamnet.layout import kohonen, mds
from streamnet.layout.items import Rows, Strings
from streamnet.layout.layout import Layout
from streamnet.layout.methods import PLANS

SIZES = (100, 300, 500, 1000)
SEEDS = range(5)
STRING_METHODS = {
    "GENINIT": kohonen.geninit,
    "NN-MDS from GENINIT": lambda d: kohonen.nn_mds(d, kohonen.geninit(d), repel=False, power=1),
    "with the first amendment": lambda d: kohonen.nn_mds(d, kohonen.geninit(d), power=1),
    "with the second": lambda d: kohonen.nn_mds(d, kohonen.geninit(d), repel=False),
    "with both": lambda d: kohonen.nn_mds(d, kohonen.geninit(d)),
    "with both, from metric MDS": lambda d: PLANS["nn-mds"].fit(d, np.ones(len(d))).places,
    "Sammon": lambda d: mds.sammon(d, np.ones(len(d))),
}


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def map_rows(rows, size, classes=None):
    return Layout.fit(rows, size=size, classes=classes).place(rows)


def basis_claims(rows, classes):
    from sklearn.manifold import MDS

    true = pdist(rows.values)
    map_rows(rows, SIZES[0], classes)  # Loads the kernels, outside the timings.
    results = {}
    print("| basis | stress | CPU seconds |\n|---|---|---|")
    for name, known in (("k-means", None), ("LVQ", classes)):
        for size in SIZES:
            places, seconds = timed(map_rows, rows, size, known)
            results[name, size] = stress_of(true, places), seconds
            print(f"| {name} {size} | {results[name, size][0]:.5f} | {seconds:.2f} |", flush=True)
        stresses = [results[name, size][0] for size in SIZES]
        yield f"stress falls as the {name} basis grows", all(a > b for a, b in pairwise(stresses))
    peer = MDS(n_components=2, n_init=1, init="classical_mds", random_state=0)
    places, peer_seconds = timed(peer.fit_transform, rows.values)
    peer_stress = stress_of(true, places)
    print(f"| scikit-learn, {peer.n_iter_} iterations | {peer_stress:.5f} | {peer_seconds:.1f} |\n")
    for name in ("k-means", "LVQ"):
        stress, seconds = results[name, 500]
        ratio, speed = stress / peer_stress, peer_seconds / seconds
        yield f"{name} 500: {ratio:.3f} times scikit-learn's stress (at most 1.1)", ratio <= 1.1
        yield f"{name} 500: {speed:.0f} times as fast (at least 20)", speed >= 20


def memory_claim(values):
    """Run the command on noisy copies of the rows, so that none is a duplicate."""
    rng = np.random.default_rng(0)
    many = rng.normal(values[rng.integers(len(values), size=100_000)])
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "rows.csv")
        header = ",".join(f"f{index}" for index in range(many.shape[1]))
        np.savetxt(table, many, "%.3f", ",", header=header, comments="")
        command = [sys.executable, "-m", "streamnet", "layout", table, "--log-level", "warning"]
        child = subprocess.Popen(command, stdout=subprocess.PIPE)
        lines = sum(1 for _ in child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
    megabytes, seconds = usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime
    yield (
        f"100,000 rows: {megabytes:.0f} MB at the peak (under 1,000), {seconds:.0f} CPU seconds",
        status == 0 and lines == 100_001 and megabytes < 1000,
    )


def order_claims(items):
    order = np.random.default_rng(0).permutation(len(items))
    layout = Layout.fit(items, size=500)
    places = layout.place(items)[order]
    singly = np.concatenate([layout.place(items.take(index)) for index in order[:, None]])
    shuffled = items.take(order)
    again = Layout.fit(shuffled, size=500).place(shuffled)
    yield f"{items.kind} added singly, shuffled: the same places", np.array_equal(singly, places)
    yield f"{items.kind} mapped afresh, shuffled: the same places", np.array_equal(again, places)


def string_figures(method, texts, family):
    distances = Strings(texts).distances_to(Strings(texts))
    places = method(distances)
    beside = distances[np.arange(len(texts)), map_neighbours(places)].mean()
    return own_family_share(places, family), beside, stress_of(squareform(distances), places, True)


def string_claims():
    names, samples = Strings(NAMES), [families(1000, seed) for seed in SEEDS]
    print("| method | closest names | own family, worst | edits to neighbour | stress |")
    print("|---|---|---|---|---|")
    for title, method in STRING_METHODS.items():
        pair = ", ".join(NAMES[i] for i in sorted(closest_pair(method(names.distances_to(names)))))
        own, beside, stress = np.array([string_figures(method, *sample) for sample in samples]).T
        print(f"| {title} | {pair} | {own.min():.1%} | {beside.mean():.2f} | {stress.mean():.3f} |")
    print()
    yield (
        "fernando and leonardo are closest",
        closest_pair(Layout.fit(names).place(names)) == {0, 1},
    )
    for texts, family in samples:
        strings = Strings(texts)
        share = own_family_share(Layout.fit(strings).place(strings), family)
        rounds, radius = Layout.fit(strings, "som").plan.training
        yield f"{share:.1%} have a neighbour of their own family (at least 95%)", share >= 0.95
        yield f"the median SOM settles at radius {radius} (1) after {rounds} rounds", radius == 1


def claims(satimage):
    if satimage:
        table = np.loadtxt(satimage, delimiter=",", skiprows=1)
        values, classes = table[:, :-1], table[:, -1].astype(np.int64)
        # First, because a child's peak memory starts from its parent's.
        yield from memory_claim(values)
        rows = Rows.of(values, [str(index) for index in range(values.shape[1])])
        yield from basis_claims(rows, classes)
        yield from order_claims(rows)
    else:
        print("Rows are not measured without SATIMAGE.\n")
    yield from order_claims(Strings(families(1000)[0]))
    yield from string_claims()


def main():
    parser = argparse.ArgumentParser("scripts/reproduce-layouts", description=__doc__)
    parser.add_argument(
        "satimage",
        nargs="?",
        metavar="SATIMAGE",
        help="the Statlog Landsat training set, as CSV with a header and the class last",
    )
    verdicts = list(claims(parser.parse_args().satimage))
    for claim, holds in verdicts:
        print("ok    " if holds else "FAILED", claim)
    return 0 if all(holds for _, holds in verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
