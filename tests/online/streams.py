"""Seeded streams, and shorthand for running a model over them."""

import numpy as np

from streamnet import Answers, Model, ModelOptions
from streamnet.online.map_model import MapModel


def curved(rows, features=6, seed=0, noise=0.1):
    """Standardised rows near a curved surface, in no order."""
    random = np.random.default_rng(seed)
    latent = random.uniform(-2, 2, (rows, 2))
    shape = np.column_stack([latent, np.sin(2 * latent)])
    table = shape @ random.normal(size=(4, features)) + noise * random.normal(size=(rows, features))
    return (table - table.mean(axis=0)) / table.std(axis=0)


def wandering(rows, features=4, seed=0, memory=0.98):
    """Independent autoregressions with unit variance."""
    table = np.random.default_rng(seed).normal(size=(rows, features))
    for row in range(1, rows):
        table[row] = memory * table[row - 1] + np.sqrt(1 - memory**2) * table[row]
    return table


def blanked(table, share, seed=1):
    return np.where(np.random.default_rng(seed).random(table.shape) < share, np.nan, table)


def model_for(table, **options):
    return Model([f"f{index}" for index in range(table.shape[1])], ModelOptions(**options))


def run(table, **options):
    model = model_for(table, **options)
    return model, model.process(table)


def map_answers(table, **options):
    """The answers of the table model alone, with no baseline in time before it."""
    model = MapModel(ModelOptions(**options))
    model.widen([f"f{index}" for index in range(table.shape[1])])
    return model.process(np.ascontiguousarray(table, dtype=float)).answers


def joined(parts):
    return Answers(*map(np.concatenate, zip(*parts, strict=True)))


def assert_same_answers(one, other):
    for name in Answers._fields:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)


def kinds(model):
    return [event.kind for event in model.take_events()]
