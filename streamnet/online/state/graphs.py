"""The stored form of a graph."""

import hashlib
import weakref

import numpy as np

from streamnet.arrays import Ints
from streamnet.elastic.graph import Graph
from streamnet.online.state.schema import Array, Indices, Record, State

_MOST_NODES = 2**16  # The search for the closest node has 16 bits for a node's number.


def _has_repeats(simplices: Ints) -> bool:
    ordered = np.sort(simplices, axis=1)
    return bool(((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any())


GRAPH = Record(
    {
        "coordinates": Array("nodes", "axes"),
        "edges": Indices("edges", 2, below="nodes"),
        "stars": Indices("stars", "star width", below="nodes", least=-1),
        "simplices": Indices("simplices", "corners", below="nodes", least=-1),
        "edge_weights": Array("edges"),
        "star_weights": Array("stars"),
        "periods": Array("axes"),
    },
    rules={
        "has too few or too many nodes": lambda _, n: 1 <= n["nodes"] <= _MOST_NODES,
        "has impossible simplices": lambda graph, n: (
            1 <= n["corners"] <= 4 and (graph["simplices"][:, 0] >= 0).all()
        ),
        "has a simplex that repeats a node": lambda graph, _: not _has_repeats(graph["simplices"]),
    },
)

# Ten thousand models of one shape then share one graph, and all that is derived from it.
_graphs: weakref.WeakValueDictionary[bytes, Graph] = weakref.WeakValueDictionary()


def graph_state(graph: Graph) -> State:
    """The stored form."""
    return {
        "coordinates": graph.coordinates,
        "edges": graph.edges,
        "stars": graph.stars,
        "simplices": graph.simplices,
        "edge_weights": graph.edge_weights,
        "star_weights": graph.star_weights,
        "periods": graph.periods,
    }


def graph_from_state(state: State) -> Graph:
    """The graph that was stored, or an equal one that is in memory already."""
    arrays, digest = [state[name] for name in GRAPH.fields], hashlib.blake2b()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return _graphs.setdefault(digest.digest(), Graph(*arrays))
