"""Strings to map, and measures of a map that use none of streamnet's code."""

import random
import string

import numpy as np
from scipy.spatial.distance import pdist, squareform

# Those of the 25 names in Kohonen's figures that the text of his report gives.
NAMES = (
    "fernando", "leonardo", "erhardt", "hiroshi", "nicolai", "takashi",
    "roberto", "rodrigo", "alexander", "guilherme", "toshiyuki", "francesco",
)  # fmt: skip


def families(total, seed=0):
    """Distinct strings, each one to four edits from one of ten words, and which word that is."""
    rng = random.Random(seed)
    words = [rng.choices(string.ascii_lowercase, k=12) for _ in range(10)]
    found = {}
    while len(found) < total:
        family = len(found) % 10
        letters = list(words[family])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(letters))
            removed, added = rng.choice([(1, 1), (1, 0), (0, 1)])
            letters[at : at + removed] = rng.choices(string.ascii_lowercase, k=added)
        found.setdefault("".join(letters), family)
    return list(found), np.array(list(found.values()))


def map_neighbours(places):
    """Each item's closest other item on the map."""
    return (squareform(pdist(places)) + np.diag(np.full(len(places), np.inf))).argmin(axis=1)


def own_family_share(places, family):
    return np.mean(family[map_neighbours(places)] == family)


def closest_pair(places):
    first, second = np.triu_indices(len(places), 1)
    closest = pdist(places).argmin()
    return {int(first[closest]), int(second[closest])}


def stress_of(true, places, resize=False):
    """Against condensed distances; `resize` first gives the map the size that suits it best."""
    shown = pdist(places)
    if resize:
        shown *= shown @ true / (shown @ shown)
    return np.sqrt(np.sum((shown - true) ** 2) / np.sum(true**2))
