"""The stored form of a share: one model's dictionary and nodes, in the user's units."""

from streamnet import container
from streamnet.online.state.schema import Array, ListOf, Record, Row, Schema, State, check

SHARE_VERSION = 1
_FACTS: dict[str, Schema] = {"features": ListOf(str, "features"), "lineage": Row(int, str)}
_ARRAYS: dict[str, Schema] = {
    "center": Array("features"),
    "scale": Array("features"),
    "means": Array("nodes", "features"),
    "counts": Array("nodes", "features"),
    "nodes": Array("nodes", "features"),
}
_SHARE = Record(_FACTS | _ARRAYS, rules={"is empty": lambda _, n: n["nodes"] and n["features"]})


def pack_share(state: State) -> bytes:
    """A share in its container."""
    facts, arrays = ({name: state[name] for name in names} for names in (_FACTS, _ARRAYS))
    return container.pack("share", SHARE_VERSION, facts, arrays)


def unpack_share(data: bytes) -> State:
    """The share that was packed, checked."""
    _, facts, arrays = container.unpack(data, "share", SHARE_VERSION)
    check(dict, facts, "share")
    check(_SHARE, state := facts | arrays, "share")
    return state
