"""A model file: named sections in a container.

The container's `meta` is the tree of sections with null in each array's place, and an array's name
is its path in that tree, such as `map/parts/maps/levels/0/columns`.
"""

from typing import Any

import numpy as np

from streamnet import container
from streamnet.container import Arrays
from streamnet.online.state import version_1
from streamnet.online.state.schema import State, check
from streamnet.online.state.sections import SECTIONS
from streamnet.online.state.selection import Selection

MODEL_VERSION = 2


def pack_sections(sections: State) -> bytes:
    """A model file of the newest version."""
    arrays: State = {}
    meta = {name: _without_arrays(state, name, arrays) for name, state in sections.items()}
    return container.pack("model", MODEL_VERSION, meta, arrays)


def unpack_sections(data: bytes) -> State:
    """Every section of a model file of any version, as the newest has it, checked."""
    version, meta, arrays = container.unpack(data, "model", MODEL_VERSION)
    try:
        sections = version_1.migrated(meta, arrays) if version == 1 else _with_arrays(meta, arrays)
        unknown = sections.keys() - SECTIONS.keys()
    except (AttributeError, KeyError, TypeError, ValueError, IndexError):
        raise container.damaged("parts of the model are missing") from None
    if unknown:
        raise container.damaged("it has unknown sections")
    for name, schema in SECTIONS.items():
        check(schema, sections.setdefault(name, None), name)
    return sections


def _without_arrays(state: Any, path: str, arrays: State) -> Any:
    if isinstance(state, np.ndarray | Selection):
        arrays[path] = state
        return None
    if isinstance(state, dict):
        return {key: _without_arrays(item, f"{path}/{key}", arrays) for key, item in state.items()}
    if isinstance(state, list) and state and not isinstance(state[0], str):
        return [_without_arrays(item, f"{path}/{key}", arrays) for key, item in enumerate(state)]
    return state


def _with_arrays(tree: State, arrays: Arrays) -> State:
    for path, array in arrays.items():
        *parents, last = path.split("/")
        node: Any = tree
        for key in parents:
            node = node[int(key) if isinstance(node, list) else key]
        node[int(last) if isinstance(node, list) else last] = array
    return tree
