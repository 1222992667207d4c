"""A layout: a mapped basis, against which every item is placed by itself (Naud and Duch)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.container import damaged, pack, unpack
from streamnet.errors import InputError
from streamnet.layout.checks import check_stored
from streamnet.layout.items import Distances, Items, Rows, Strings
from streamnet.layout.mds import plane_distances
from streamnet.layout.methods import PLANS, Plan
from streamnet.layout.options import BASIS

VERSION = 1
BLOCK = 256
SAMPLE_PER_CENTRE = 10
STRESS_SAMPLE = {"rows": 5000, "strings": 2000, "distances": 5000}
MOST_LETTER_PAIRS = 1e14  # Edit distances compare up to 1e11 pairs of letters a second.
KINDS: dict[str, type[Items]] = {kind.kind: kind for kind in (Rows, Strings, Distances)}


@dataclass(frozen=True)
class Layout:
    """A basis and its map. Neither ever changes, so neither does any item's place."""

    basis: Items
    plan: Plan

    @classmethod
    def fit(
        cls, items: Items, method: str | None = None, size: int = BASIS, classes: Ints | None = None
    ) -> Self:
        """Map the distinct items, or `size` representatives of them. Their order is of no account.

        Args:
            method: a key of PLANS; by default nn-mds for strings, and mds for the rest.
            classes: (n,) a number for each item's class, for an LVQ basis.
        """
        first, which = items.distinct()
        basis, masses = items.take(first), np.bincount(which).astype(np.float64)
        if isinstance(basis, Strings):
            _require_affordable(basis, _letters(basis) * min(1.0, size / len(basis)))
            masses[:] = 1.0  # A rare message matters no less than a flood of one other.
        if len(basis) > size:
            basis, masses = _reduce(basis, masses, _lowest(classes, which), size)
        basis = basis.completed()
        plan = PLANS[method or ("nn-mds" if isinstance(items, Strings) else "mds")]
        return cls(basis, plan.fit(basis.distances_to(basis), masses))

    def place(self, items: Items, progress: Callable[[float], None] = lambda share: None) -> Floats:
        """(n, 2) places for items of the basis's kind. `progress` is told the share done."""
        first, which = items.distinct()
        if isinstance(items, Strings) and isinstance(self.basis, Strings):
            _require_affordable(items.take(first), _letters(self.basis))
        places = np.empty((len(first), 2))
        for block in _blocks(len(first)):
            places[block] = self.plan.place(items.take(first[block]).distances_to(self.basis))
            progress((block[-1] + 1) / len(first))
        return places[which]

    def stress(self, items: Items, places: Floats, to_basis: bool = False) -> float:
        """The stress among the distinct items, or among a sample of them if they are many.

        With `to_basis` it is the stress between them and the basis, which even one item has.
        A map in units of its own, such as ranks, is first given the size that suits it best.
        """
        first = items.distinct()[0]
        first = first[_sample(len(first), STRESS_SAMPLE[items.kind], np.random.default_rng(0))]
        items, places = items.take(first), places[first]
        others, their_places = self.basis, self.plan.places
        if not to_basis:
            items = others = items.completed()
            their_places = places
        products = np.zeros((2, 2))
        for block in _blocks(len(items)):
            true = items.take(block).distances_to(others).ravel()
            pairs = np.stack([true, plane_distances(places[block], their_places).ravel()])
            products += pairs @ pairs.T
        (true_squares, mixed), (_, shown_squares) = products
        size = 1.0 if self.plan.true_to_scale else mixed / (shown_squares or 1.0)
        errors = true_squares - 2 * size * mixed + size**2 * shown_squares
        return float(np.sqrt(max(errors, 0.0) / (true_squares or 1.0)))

    def to_bytes(self) -> bytes:
        fields, arrays = self.basis.stored()
        meta = {"kind": self.basis.kind, "method": self.plan.method, "basis": fields}
        named = {f"basis.{name}": array for name, array in arrays.items()}
        named |= {f"plan.{name}": array for name, array in vars(self.plan).items()}
        return pack("layout", VERSION, meta, named)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        _, meta, arrays = unpack(data, "layout", VERSION)
        try:
            basis = KINDS[meta["kind"]](**meta["basis"], **_under("basis.", arrays))
            plan = PLANS[meta["method"]](**_under("plan.", arrays))
            check_stored(basis, plan)
        except (KeyError, TypeError, AttributeError):
            raise damaged("a part is missing") from None
        return cls(basis, plan)


def _under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _reduce(items: Items, weights: Floats, classes: Ints | None, size: int) -> tuple[Items, Floats]:
    """A basis drawn from a sample, and the weight of the sample's items closest to each of it."""
    rng = np.random.default_rng(0)
    chosen = _sample(len(items), SAMPLE_PER_CENTRE * max(size, BASIS), rng)
    items, weights = items.take(chosen), weights[chosen]
    basis = items.representatives(size, weights, None if classes is None else classes[chosen], rng)
    owners = [items.take(block).distances_to(basis).argmin(axis=1) for block in _blocks(len(items))]
    masses = np.bincount(np.concatenate(owners), weights, len(basis))
    used = np.flatnonzero(masses)
    return basis.take(used), masses[used].astype(np.float64)


def _lowest(classes: Ints | None, which: Ints) -> Ints | None:
    """One class for each distinct item, whichever of its copies comes first."""
    if classes is None:
        return None
    lowest = np.full(which.max() + 1, classes.max())
    np.minimum.at(lowest, which, classes)
    return lowest


def _letters(strings: Strings) -> int:
    return sum(map(len, strings.texts))


def _require_affordable(strings: Strings, basis_letters: float) -> None:
    letters = _letters(strings)
    if letters * basis_letters > MOST_LETTER_PAIRS:
        raise InputError(
            f"{len(strings):,} strings of {letters // len(strings):,} characters on average are "
            "too much: an edit distance takes time by the product of two lengths. "
            "Shorten the strings, or give a smaller --basis"
        )


def _sample(total: int, most: int, rng: np.random.Generator) -> Ints:
    return np.sort(rng.permutation(total)[:most])


def _blocks(total: int) -> Iterator[Ints]:
    return (np.arange(start, min(start + BLOCK, total)) for start in range(0, total, BLOCK))
