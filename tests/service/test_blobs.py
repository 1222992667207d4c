"""The format of values in the state topic."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.errors import ModelFileError
from streamnet.service.state import blobs

OLD, NEW = b"old.....", b"new....."


def scan(messages):
    found = blobs.Scan()
    for offset, (key, value) in enumerate(messages):
        found.observe(offset, key, value)
    return found.finish()


@given(st.binary(max_size=20), st.binary(max_size=200), st.integers(1, 64))
def test_any_value_comes_back_from_its_pieces(key, data, size):
    name = b"model/" + key
    head, (*parts, (last_key, last)) = blobs.split(name, data, size, NEW, era=2, offset=77)

    assert (last_key, blobs.read_head(last)) == (name, head)
    assert all(blobs.is_part(key) and len(value) == size for key, value in parts)
    assert blobs.join(name, last, dict(parts)) == data


def test_every_flipped_bit_is_noticed():
    _, messages = blobs.split(b"model", b"0123456789", 4, NEW, era=1, offset=5)
    for key, value in messages:
        for bit in range(8 * len(value)):
            spoilt = bytearray(value)
            spoilt[bit // 8] ^= 1 << bit % 8
            pieces = dict(messages) | {key: bytes(spoilt)}
            with pytest.raises(ModelFileError):
                blobs.join(b"model", pieces[b"model"], pieces)


def test_a_value_of_format_1_is_read():
    head = bytes.fromhex("534e535400016e65772e2e2e2e2e000000010000000300000000000010737471d01c6963")
    parts = {b"part/6e65772e2e2e2e2e/0/model": b"elast"}

    assert blobs.read_head(head) == (NEW, 1, 3, 4211)
    assert blobs.join(b"model", head, parts) == b"elastic"


def test_a_writer_that_dies_half_way_leaves_the_old_version_and_stale_parts():
    old, written = blobs.split(b"model", b"a" * 10, 4, OLD)
    _, unfinished = blobs.split(b"model", b"b" * 10, 4, NEW)

    entries, stale, unreadable = scan([(b"other", None), *written, *unfinished[:-1]])

    assert (entries[b"model"].head, entries[b"model"].first.offset) == (old, 1)
    assert stale == [key for key, _ in unfinished[:-1]]
    assert not unreadable


def test_a_missing_part_is_damage_and_a_tombstone_forgets_the_value():
    _, (_, *rest) = blobs.split(b"model", b"a" * 10, 4, OLD)

    assert "a part is missing" in str(scan(rest)[2][b"model"])
    assert scan([*rest, (b"model", None)]) == ({}, [rest[0][0]], {})
