"""The envelope of stored data: what it keeps, and what a forged one may cost."""

import itertools
import json
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis.extra import numpy as arrays

from streamnet import Model, ModelFileError, ModelOptions, container
from streamnet.layout.layout import Layout
from streamnet.online.state.file import MODEL_VERSION
from tests.capped import MIB, capped

NUMBERS = arrays.boolean_dtypes() | arrays.integer_dtypes() | arrays.floating_dtypes()


@given(arrays.arrays(NUMBERS, arrays.array_shapes(min_dims=0, min_side=0)))
def test_any_array_comes_back_equal_and_writable(array):
    packed = container.pack("model", 1, {"a": 1}, {"plain": array, "turned": array.T})
    version, meta, found = container.unpack(packed, "model", 1)
    assert (version, meta) == (1, {"a": 1})
    np.testing.assert_array_equal(found["plain"], array)
    np.testing.assert_array_equal(found["turned"], array.T)
    assert all(each.flags.writeable and each.flags.c_contiguous for each in found.values())


def forged(kind, head, mib=0, filler=b"\1", declared=True):
    """With a true checksum, as anyone can make."""
    frame = zstandard.ZstdCompressor(1).compressobj(len(head) + mib * MIB if declared else -1)
    pieces = itertools.chain([head], itertools.repeat(filler * (MIB // len(filler)), mib))
    body = b"".join(map(frame.compress, pieces)) + frame.flush()
    title = f"streamnet {kind} 1\n".encode()
    return title + zlib.crc32(title + body).to_bytes(4, "little") + body


def index(*shapes):
    listed = [[str(number), "|u1", shape] for number, shape in enumerate(shapes)]
    return json.dumps({"meta": {}, "arrays": listed}).encode() + b"\n"


def read_share(data):
    return container.unpack(data, "share", 1)


@pytest.mark.parametrize(
    ("kind", "read"),
    [("model", Model.from_bytes), ("layout", Layout.from_bytes), ("share", read_share)],
)
def test_a_small_file_that_unpacks_to_a_gigabyte_is_refused_unread(kind, read):
    data = forged(kind, index([1024 * MIB]), mib=1024)
    outcome = capped(read, data)
    assert len(data) < 65_000
    assert "claim to unpack to" in outcome.result
    assert outcome.mib < 20


@pytest.mark.parametrize(
    ("content", "symptom"),
    [
        ({"head": b"[", "mib": 200, "filler": b"[], "}, "index does not end"),
        ({"head": b"[" * 100_000 + b"\n"}, "cannot be read"),
        ({"head": index([200 * MIB])}, "does not match"),
        ({"head": index([1]), "mib": 200}, "does not match"),
        ({"head": index([200 * MIB]), "mib": 200, "declared": False}, "does not match"),
        ({"head": index([10**12, 0])}, "impossible"),
        ({"head": index([-1])}, "cannot be read"),
    ],
)
def test_an_index_is_checked_before_any_array_is_made(content, symptom):
    outcome = capped(read_share, forged("share", **content))
    assert symptom in outcome.result
    assert outcome.mib < 50


def store_and_load_a_fleet():
    rings = np.zeros((100_000, 2_700))  # 2 GiB.
    rings[[0, 54_321, -1], -1] = 1, 2, 3
    names = [f"host-{number}" for number in range(len(rings))]
    packed = container.pack("model", 1, {"names": names}, {"rings": rings})
    del rings
    _, meta, found = container.unpack(packed, "model", 1)
    return meta["names"] == names, found["rings"][[0, 54_321, -1], -1].tolist(), len(packed) // MIB


def test_gigabytes_of_honest_zeros_are_stored_and_loaded_with_no_copy():
    outcome = capped(store_and_load_a_fleet, mib=2500, cpu_seconds=20)
    assert outcome.result == (True, [1, 2, 3], 1)
    assert outcome.mib < 100


def test_a_file_too_big_for_the_process_says_so():
    packed = container.pack("share", 1, {}, {"zeros": np.zeros(200 * MIB, np.uint8)})
    assert "give it more memory" in capped(read_share, packed, mib=100).result


def test_a_model_that_would_fail_in_use_does_not_open():
    model = Model(["a", "b"], ModelOptions(warmup=16, nodes=9))
    model.process(np.random.default_rng(0).normal(size=(20, 2)))
    version, meta, parts = container.unpack(model.to_bytes(), "model", MODEL_VERSION)
    next(array for name, array in parts.items() if name.endswith("0/graph/simplices")).fill(0)
    with pytest.raises(ModelFileError, match="repeats a node"):
        Model.from_bytes(container.pack("model", version, meta, parts))
