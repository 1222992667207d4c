"""The terms in which stored state is described, and the check of a state against them.

A state is a tree of dictionaries, lists, plain values and arrays. Kernels do not check their
indices, so a schema gives every array's type and shape, and the range of every stored index.
A size is a number, a name that must mean one number throughout, or a function of such names.

>>> pair = Record({"names": ListOf(str, "n"), "means": Array("n")})
>>> check(pair, {"names": ["a"], "means": np.zeros(2)}, "pair")
Traceback (most recent call last):
streamnet.errors.ModelFileError: it is damaged (pair.means has the wrong size); ...
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from streamnet import container

State = dict[str, Any]
Sizes = dict[str, int]
Size = int | str | Callable[[Sizes], int]
Rule = Callable[[Any, Sizes], Any]


class _Checker(Protocol):
    def check(self, value: Any, sizes: Sizes, path: str) -> None: ...


Schema = _Checker | type  # A type stands for any value of it: int, float, bool, str or dict.


def check(schema: Schema, value: Any, path: str, sizes: Sizes | None = None) -> None:
    """Raise `ModelFileError`, naming the place, unless the value suits the schema."""
    if not isinstance(schema, type):
        schema.check(value, {} if sizes is None else sizes, path)
    elif schema is int:
        _require(isinstance(value, int) and abs(value) < 2**62, path, "is not a count")
    else:
        _require(isinstance(value, int | float if schema is float else schema), path, _WRONG_TYPE)


class Array:
    """An array of this shape, of float64 unless another type is given."""

    def __init__(self, *shape: Size, dtype: type = np.float64) -> None:
        self.shape, self.dtype = shape, dtype

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        _require(isinstance(value, np.ndarray) and value.dtype == self.dtype, path, _WRONG_TYPE)
        _require(value.ndim == len(self.shape), path, _WRONG_SIZE)
        for size, length in zip(self.shape, value.shape, strict=True):
            _match(size, length, sizes, path)


class Indices(Array):
    """An int64 array whose values lie from `least` up to, but not at, a size that is known."""

    def __init__(self, *shape: Size, below: Size, least: int = 0) -> None:
        super().__init__(*shape, dtype=np.int64)
        self.below, self.least = below, least

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        super().check(value, sizes, path)
        if value.size:
            inside = self.least <= value.min() and value.max() < _resolved(self.below, sizes)
            _require(inside, path, "is out of range")


@dataclass(frozen=True)
class ListOf:
    """A list of like items; `length` is its size, if that matters."""

    item: Schema
    length: Size | None = None

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        _require(isinstance(value, list), path, _WRONG_TYPE)
        if self.length is not None:
            _match(self.length, len(value), sizes, path)
        for item in value:
            check(self.item, item, path, sizes)


class Row:
    """A list with one item for each schema."""

    def __init__(self, *items: Schema) -> None:
        self.items = items

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        _require(isinstance(value, list) and len(value) == len(self.items), path, _WRONG_TYPE)
        for schema, item in zip(self.items, value, strict=True):
            check(schema, item, path, sizes)


@dataclass(frozen=True)
class Maybe:
    """A value that may be None. As a field of a `Record`, it may also be left out."""

    schema: Schema

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        if value is not None:
            check(self.schema, value, path, sizes)


@dataclass(frozen=True)
class Record:
    """A dictionary with these fields, which are checked in this order, and no others.

    Attributes:
        rules: what must hold across fields, each under the words for its failure.
        own_sizes: whether the sizes that are first named in here mean nothing outside.
    """

    fields: Mapping[str, Schema]
    rules: Mapping[str, Rule] = field(default_factory=dict)
    own_sizes: bool = False

    def check(self, value: Any, sizes: Sizes, path: str) -> None:
        _require(isinstance(value, dict), path, _WRONG_TYPE)
        _require(value.keys() <= self.fields.keys(), path, "has unknown parts")
        sizes = dict(sizes) if self.own_sizes else sizes
        for name, schema in self.fields.items():
            check(schema, value.setdefault(name, None), f"{path}.{name}", sizes)
        for failure, rule in self.rules.items():
            _require(rule(value, sizes), path, failure)


def size_of(state: Any) -> int:
    """The bytes in a state's arrays, without its graphs, which models share."""
    if isinstance(state, np.ndarray):
        return state.nbytes
    if isinstance(state, dict):
        return sum(size_of(value) for name, value in state.items() if name != "graph")
    return sum(map(size_of, state)) if isinstance(state, list) else 0


_WRONG_TYPE, _WRONG_SIZE = "is missing or of the wrong type", "has the wrong size"


def _require(condition: Any, path: str, failure: str) -> None:
    if not condition:
        raise container.damaged(f"{path} {failure}")


def _resolved(size: Size, sizes: Sizes) -> int:
    return sizes[size] if isinstance(size, str) else size if isinstance(size, int) else size(sizes)


def _match(size: Size, length: int, sizes: Sizes, path: str) -> None:
    wanted = sizes.setdefault(size, length) if isinstance(size, str) else _resolved(size, sizes)
    _require(length == wanted, path, _WRONG_SIZE)
