"""The three kinds of item that have a layout. Each can measure its distances to a basis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from streamnet.arrays import Floats, Ints
from streamnet.elastic.kmeans import kmeans, spread_out, squared_distances
from streamnet.errors import InputError
from streamnet.layout.gaps import fill_from_each_other, fill_gaps
from streamnet.layout.lvq import lvq

LARGEST = 1e30  # The square of its cube is still a number.
Stored = tuple[dict[str, Any], dict[str, Floats]]


class Items(ABC):
    """Things with a distance between each two."""

    kind: ClassVar[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, indices: Ints) -> Self: ...

    @abstractmethod
    def distances_to(self, basis: Self) -> Floats:
        """(n, p). An item's figures do not depend on which items come with it."""

    @abstractmethod
    def distinct(self) -> tuple[Ints, Ints]:
        """One index for each distinct item, sorted by content; and which of those each item is."""

    @abstractmethod
    def stored(self) -> Stored:
        """What a saved basis needs, as keyword arguments: those fit for JSON, and arrays."""

    def completed(self) -> Self:
        """The same items, fit to be measured against."""
        return self

    def representatives(
        self, count: int, weights: Floats, classes: Ints | None, rng: np.random.Generator
    ) -> Self:
        """A basis. These items cannot be averaged, so it is a well-spread choice of them."""

        def squares_from(index: int) -> Floats:
            return self.take(np.array([index])).distances_to(self).ravel() ** 2

        return self.take(np.sort(spread_out(weights, count, squares_from, rng)))


@dataclass(frozen=True)
class Rows(Items):
    """(n, d) scaled numbers, with NaN in gaps. The user's are `center + scale * values`."""

    kind = "rows"
    values: Floats
    features: Sequence[str]
    center: Floats
    scale: Floats

    @classmethod
    def of(cls, values: Floats, features: Sequence[str], standardise: bool = True) -> Self:
        """From the user's numbers. Each feature must be known in some row."""
        # Sorted, so that the rounding of the sums does not depend on the rows' order.
        columns = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
        size = np.maximum(np.nanmax(abs(columns), axis=0), np.finfo(float).tiny)
        center, spread = np.nanmean(columns / size, axis=0), np.nanstd(columns / size, axis=0)
        if not standardise and (spread * size).max() > LARGEST:
            raise InputError(f"values beyond {LARGEST:g} are too large; drop --no-standardise")
        scale = np.where((spread > 0) & standardise, spread * size, 1.0)
        return cls(values[:0], features, center * size, scale).alike(values)

    def alike(self, values: Floats) -> Self:
        """Other rows of the user's numbers, with the same features, on the same scales."""
        with np.errstate(over="ignore"):
            halves = (values / 2 - self.center / 2) / self.scale
            scaled = np.clip(2 * halves, -LARGEST, LARGEST)
        return replace(self, values=np.where(np.isfinite(values), scaled + 0.0, np.nan))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, indices: Ints) -> Self:
        return replace(self, values=self.values[indices])

    def distances_to(self, basis: Self) -> Floats:
        return np.sqrt(squared_distances(fill_gaps(self.values, basis.values), basis.values))

    def distinct(self) -> tuple[Ints, Ints]:
        values = np.ascontiguousarray(self.values)
        # As bytes, one gap equals another.
        return _distinct(values.view(f"V{values[0].nbytes}").ravel())

    def stored(self) -> Stored:
        arrays = {"values": self.values, "center": self.center, "scale": self.scale}
        return {"features": list(self.features)}, arrays

    def completed(self) -> Self:
        return replace(self, values=fill_from_each_other(self.values))

    def representatives(
        self, count: int, weights: Floats, classes: Ints | None, rng: np.random.Generator
    ) -> Self:
        """A basis of cluster centres: by LVQ if there are classes, and few enough, or k-means."""
        points = fill_from_each_other(self.values)
        if classes is not None and 2 * len(np.unique(classes)) <= count:
            return replace(self, values=lvq(points, weights, classes, count, rng))
        return replace(self, values=kmeans(points, weights, count, rng))


@dataclass(frozen=True)
class Strings(Items):
    """Texts, apart by their edit distance."""

    kind = "strings"
    texts: Sequence[str]

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, indices: Ints) -> Self:
        return replace(self, texts=[self.texts[index] for index in indices.tolist()])

    def distances_to(self, basis: Self) -> Floats:
        return np.asarray(cdist(self.texts, basis.texts, scorer=Levenshtein.distance), np.float64)

    def distinct(self) -> tuple[Ints, Ints]:
        return _distinct(np.array(self.texts, dtype=object))

    def stored(self) -> Stored:
        return {"texts": list(self.texts)}, {}


@dataclass(frozen=True)
class Distances(Items):
    """Items with `names`, known only by their (n, m) distances to those named in `columns`."""

    kind = "distances"
    names: Sequence[str]
    columns: Sequence[str]
    values: Floats

    def __len__(self) -> int:
        return len(self.names)

    def take(self, indices: Ints) -> Self:
        names = [self.names[index] for index in indices.tolist()]
        return replace(self, names=names, values=self.values[indices])

    def distances_to(self, basis: Self) -> Floats:
        column = {name: index for index, name in enumerate(self.columns)}
        try:
            return self.values.take([column[name] for name in basis.names], axis=1)
        except KeyError as error:
            raise InputError(
                f"the layout needs each item's distance to {error}; add a column of that name"
            ) from None

    def distinct(self) -> tuple[Ints, Ints]:
        order = np.argsort(np.array(self.names, dtype=object), kind="stable")
        return order, np.argsort(order)

    def stored(self) -> Stored:
        return {"names": list(self.names), "columns": []}, {"values": self.values[:, :0]}


def _distinct(keys: np.ndarray[Any, Any]) -> tuple[Ints, Ints]:
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which
