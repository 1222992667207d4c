"""Calling a kernel without numba's look at the types of its arguments.

For a call with one row, that look costs several times as much as the kernel: about a microsecond
for each named tuple.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")
Step = Callable[[], object]
_entries: dict[Callable[..., Any], Any] = {}
is_checked = False  # The tests set it, and so find a call that breaks the rule of `direct`.


def direct(kernel: Function) -> Function:
    """For a kernel that only Python calls, and always with arguments of the same types.

    Another type would be misread, and so would a strided array. So pass only contiguous arrays that
    the package has made itself, never a caller's.
    """
    dispatcher: Any = kernel
    entry: Any = None

    @functools.wraps(kernel, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _entries[call] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        if not is_checked:
            return entry(*arguments)
        result = dispatcher(*arguments)
        if len(dispatcher.signatures) > 1:
            raise TypeError(f"{kernel.__name__} was called with two types: {dispatcher.signatures}")
        return result

    return cast(Function, call)


def bound(kernel: Callable[..., Value], *arguments: Any) -> Callable[[], Value]:
    """A direct kernel with its arguments, to be called many times."""
    entry = None if is_checked else _entries.get(kernel)
    return functools.partial(entry or kernel, *arguments)
