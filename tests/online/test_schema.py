"""A model file with a sound checksum but the wrong content is refused before a kernel sees it."""

from functools import cache

import numpy as np
import pytest

from streamnet import Model, ModelFileError, container
from streamnet.online.state.file import MODEL_VERSION
from tests.online.streams import blanked, curved, run


@cache
def stored():
    """A model that has every optional part."""
    rows = blanked(curved(200, 2), 0.1)
    model, _ = run(rows, warmup=32, nodes=9, levels=2, exact=True)
    model.pool("own", {"other": model.share()})
    return model.to_bytes()


def unpacked():
    return container.unpack(stored(), "model", MODEL_VERSION)[1:]


def of_the_map(arrays):
    return {name: array for name, array in arrays.items() if name.startswith("map/")}


def load(meta, arrays):
    return Model.from_bytes(container.pack("model", MODEL_VERSION, meta, arrays))


def is_refused(meta, arrays):
    try:
        load(meta, arrays)
    except ModelFileError:
        return True
    return False


def test_every_array_must_be_there_with_its_type_and_shape():
    meta, arrays = unpacked()
    assert not is_refused(meta, arrays)
    accepted = set()
    for name, array in of_the_map(arrays).items():
        longer = [np.insert(array, 0, 0, axis) for axis in range(array.ndim)]
        for changed in [array.astype(np.float32), array[None], *longer]:
            if not is_refused(meta, arrays | {name: changed}):
                accepted.add("/".join(name.split("/")[-2:]))
        rest = {other: each for other, each in arrays.items() if other != name}
        assert is_refused(meta, rest) or name.endswith("volatility")  # Format 1 has none.
    # These have a length of their own, which kernels read off the array.
    assert accepted == {
        "calibration/sample",
        "exact/factors",
        "graph/stars",
        "recent/outcomes",
        "taxon_offset/columns",
    }


@pytest.mark.parametrize("value", [-2, 1000])
def test_every_stored_index_must_be_in_range(value):
    meta, arrays = unpacked()
    indices = {name: array for name, array in of_the_map(arrays).items() if array.dtype.kind == "i"}
    assert len(indices) >= 10
    for name, array in indices.items():
        changed = array.copy()
        changed.flat[-1] = value
        with pytest.raises(ModelFileError, match=f"{name.rsplit('/', 1)[1]} is out of range"):
            load(meta, arrays | {name: changed})


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("features", ["only"]),
        ("seen", "many"),
        ("recent/clock", 5000),
        ("recent/capacity", 0),
        ("parts/schedule/last_check", -4096),
        ("parts/scorer/calibration/taper", [1.0]),
        ("parts/monitor/surprises", {}),
    ],
)
def test_facts_must_agree_with_the_arrays(path, value):
    meta, arrays = unpacked()
    *parents, last = path.split("/")
    node = meta["map"]
    for name in parents:
        node = node[name]
    node[last] = value
    with pytest.raises(ModelFileError, match="damaged"):
        load(meta, arrays)


def test_a_share_of_the_wrong_shape_is_refused():
    model = Model.from_bytes(stored())
    _, meta, arrays = container.unpack(model.share(), "share", 1)
    share = container.pack("share", 1, meta, arrays | {"counts": arrays["counts"][1:]})
    with pytest.raises(ModelFileError, match="counts has the wrong size"):
        model.pool("own", {"other": share})
