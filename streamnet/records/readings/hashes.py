"""Lets a compiled reader recognise a series by a hash of its bytes, with no Python."""

import os

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Ints
from streamnet.compiled import inline_kernel, lean_kernel

Hashes = NDArray[np.uint64]
Bytes = NDArray[np.uint8]

ABSENT = -1
# Two of a million series share 64 bits once in 40 million runs. The seed keeps it at that for
# names that are made to collide.
SEED = np.uint64(int.from_bytes(os.urandom(8)))
_FIRST_SIZE = 64
_ODD, _OTHER_ODD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)
_HALF, _BYTE = np.uint64(32), np.uint64(8)


@inline_kernel
def mix(state: np.uint64, word: np.uint64) -> np.uint64:
    state = (state ^ word) * _ODD
    state = (state ^ (state >> _HALF)) * _OTHER_ODD
    return state ^ (state >> _HALF)


@inline_kernel
def word_at(text: Bytes, at: int) -> np.uint64:
    """Eight bytes, little-endian. With unsigned indices this compiles to one load."""
    word, start = np.uint64(0), np.uint64(at)
    for byte in range(8):
        word |= np.uint64(text[start + np.uint64(byte)]) << (_BYTE * np.uint64(byte))
    return word


@inline_kernel
def hash_bytes(state: np.uint64, text: Bytes, start: int, end: int) -> np.uint64:
    """`text` must go on for eight bytes beyond `end`."""
    while end - start >= 8:
        state = mix(state, word_at(text, start))
        start += 8
    rest = np.uint64(end - start)
    tail = word_at(text, start) & ((np.uint64(1) << (_BYTE * rest)) - np.uint64(1))
    return mix(state, tail << _BYTE | rest)


@inline_kernel
def _place(keys: Hashes, numbers: Ints, key: np.uint64) -> int:
    mask = len(keys) - 1
    at = int(np.int64(key & np.uint64(mask)))
    while numbers[at] != ABSENT and keys[at] != key:
        at = (at + 1) & mask
    return at


@lean_kernel
def _look_up(keys: Hashes, numbers: Ints, wanted: Hashes, found: Ints) -> None:
    for index in range(len(wanted)):
        found[index] = numbers[_place(keys, numbers, wanted[index])]


@lean_kernel
def _insert(keys: Hashes, numbers: Ints, new_keys: Hashes, new_numbers: Ints) -> None:
    for index in range(len(new_keys)):
        at = _place(keys, numbers, new_keys[index])
        keys[at], numbers[at] = new_keys[index], new_numbers[index]


class HashTable:
    """Numbers by hash, with open addressing. It is never more than half full."""

    def __init__(self) -> None:
        self._keys: Hashes = np.zeros(_FIRST_SIZE, np.uint64)
        self._numbers: Ints = np.full(_FIRST_SIZE, ABSENT)
        self._count = 0

    def look_up(self, hashes: Hashes) -> Ints:
        found = np.empty(len(hashes), np.int64)
        _look_up(self._keys, self._numbers, np.ascontiguousarray(hashes), found)
        return found

    def insert(self, hashes: Hashes, numbers: Ints) -> None:
        self._count += len(hashes)
        if 2 * self._count > len(self._keys):
            used = self._numbers != ABSENT
            old = self._keys[used], self._numbers[used]
            size = 2 << self._count.bit_length()
            self._keys, self._numbers = np.zeros(size, np.uint64), np.full(size, ABSENT)
            _insert(self._keys, self._numbers, *old)
        _insert(self._keys, self._numbers, hashes, numbers)
