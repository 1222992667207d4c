"""Rows that are made, not read: a spiral, five clusters, and a genome's triplet frequencies."""

import itertools

import numpy as np

TRIPLETS = ["".join(letters) for letters in itertools.product("acgt", repeat=3)]
WINDOW, STEP = 300, 150
SPIRAL_NOISE = 0.06


def spiral(rows=1_000, turns=3):
    """Points spread evenly along a spiral, and how many turns from the centre each lies."""
    rng = np.random.default_rng(0)
    along = turns * np.sqrt(rng.uniform(0.03, 1, rows))
    circle = np.column_stack([np.cos(2 * np.pi * along), np.sin(2 * np.pi * along)])
    return along[:, None] * circle + rng.normal(0, SPIRAL_NOISE, (rows, 2)), along


def five_clusters():
    """Three large clusters in a plane, and two small ones, one above the other."""
    centres = np.array([[-5, 0, 0], [0, -4, 0], [5, 0, 0], [0, 4, 2], [0, 4, -2]])
    classes = np.repeat(np.arange(5), [300, 300, 300, 60, 60])
    rows = centres[classes] + np.random.default_rng(0).normal(0, 0.5, (len(classes), 3))
    return rows, np.array(list("ABCDE"))[classes]


def triplet_frequencies(sequence):
    """(n, 64) how often each triplet occurs in each window, read from the window's first base."""
    bases = np.array(["acgt".index(letter) for letter in sequence])
    codons = 16 * bases[:-2] + 4 * bases[1:-1] + bases[2:]
    starts = range(0, len(codons) - WINDOW, STEP)
    return np.array([np.bincount(codons[s : s + WINDOW : 3], minlength=64) for s in starts], float)
