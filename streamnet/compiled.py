"""The one way to compile a loop with numba.

No kernel uses fast-math, so no sum depends on the width of the processor's vectors.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from streamnet.jit.dispatcher import Kernel
from streamnet.jit.pipelines import HelperPipeline, KernelPipeline

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return _compile(function, _nrt=True)  # Left unsaid, it would be taken from a lean caller.


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts.

    Counting references costs more than the arithmetic in a helper that runs once per record.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean helper that is always merged into the kernel that calls it."""
    return _helper(function, _nrt=False, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A lean helper that stays a function of its own, as it is large or seldom called."""
    return _helper(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A helper that may allocate arrays."""
    return _helper(function, _nrt=True)


def _helper(function: Function, **options: bool) -> Function:
    """Python calls a helper as plain Python. Sparing it an entry point saves much compiling.

    Only this module's kernels can link it: a call from a plain `numba.njit` function crashes.
    """
    register_jitable(pipeline_class=HelperPipeline, **_OPTIONS, **options)(function)
    return function


def _compile(function: Function, **options: bool) -> Function:
    flags = _OPTIONS | options | {"nogil": True}
    return cast(Function, Kernel(function, targetoptions=flags, pipeline_class=KernelPipeline))
