"""A model's state as facts and arrays, and back.

The state is a tree of dataclasses and named tuples. It is stored by field name and read back by
the fields' declared types, so the data never chooses what is built. Renaming or adding a field
changes the format: raise `MODEL_VERSION` and migrate the older tree in `unpack_state`.
"""

import dataclasses
import hashlib
import types
import typing
import weakref
from functools import cache
from typing import Any, TypeVar

import numpy as np

from streamnet import container
from streamnet.container import Arrays
from streamnet.elastic.graph import Graph

MODEL_VERSION = 1
State = TypeVar("State")

# Ten thousand models of one shape then share one graph, and all that is derived from it.
_graphs: weakref.WeakValueDictionary[bytes, Graph] = weakref.WeakValueDictionary()


def pack_state(state: object) -> bytes:
    """The state in a container."""
    arrays: Arrays = {}
    return container.pack("model", MODEL_VERSION, _flatten(state, arrays, {}), arrays)


def unpack_state(data: bytes, kind: type[State]) -> State:
    """The state that was packed."""
    _, tree, arrays = container.unpack(data, "model", MODEL_VERSION)
    try:
        return typing.cast(State, _build(kind, tree, arrays))
    except (KeyError, TypeError, ValueError, IndexError):
        raise container.damaged("parts of the model are missing") from None


def size_of(state: object) -> int:
    """The bytes in the state's arrays, without its graphs, which are shared."""
    if isinstance(state, np.ndarray):
        return state.nbytes
    if isinstance(state, list):
        return sum(map(size_of, state))
    if isinstance(state, Graph):
        return 0
    return sum(size_of(getattr(state, name)) for name in _fields_of(state))


@cache
def _fields(kind: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return typing.get_type_hints(kind)
    return {}


def _fields_of(value: object) -> dict[str, Any]:
    kind: Any = type(value)
    return _fields(kind)


def _flatten(value: Any, arrays: Arrays, graphs: dict[int, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[str(len(arrays))] = value
        return str(len(arrays) - 1)
    if isinstance(value, Graph) and id(value) in graphs:
        return graphs[id(value)]
    if fields := _fields_of(value):
        tree = {name: _flatten(getattr(value, name), arrays, graphs) for name in fields}
        return graphs.setdefault(id(value), tree) if isinstance(value, Graph) else tree
    if isinstance(value, list):
        return [_flatten(item, arrays, graphs) for item in value]
    return value


def _build(kind: Any, tree: Any, arrays: Arrays) -> Any:
    origin = typing.get_origin(kind)
    if origin in (types.UnionType, typing.Union):
        return None if tree is None else _build(typing.get_args(kind)[0], tree, arrays)
    if origin is np.ndarray:
        return arrays[tree]
    if origin is list:
        return [_build(typing.get_args(kind)[0], item, arrays) for item in tree]
    if origin is tuple:
        return tuple(tree)
    if fields := _fields(kind):
        built = kind(**{name: _build(part, tree[name], arrays) for name, part in fields.items()})
        return _shared(built) if kind is Graph else built
    return tree


def _shared(graph: Graph) -> Graph:
    digest = hashlib.blake2b()
    for name in _fields(Graph):
        array = getattr(graph, name)
        digest.update(repr(array.shape).encode() + array.tobytes())
    return _graphs.setdefault(digest.digest(), graph)
