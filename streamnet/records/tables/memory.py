"""A cap on the memory that a library may take while it unpacks a user's file.

The sizes that a file declares can be false, and neither pyarrow nor openpyxl has a limit.
"""

import contextlib
import mmap
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

Block = TypeVar("Block")

_USAGE = Path("/proc/self/statm")
_DATA_PAGES = 5  # The place of that figure in the file.


def capped(blocks: Iterator[Block], allowance: int) -> Iterator[Block]:
    """The same blocks; but on Linux, MemoryError if making one takes over `allowance` bytes."""
    while True:
        with _growth_limit(allowance):
            block = next(blocks, None)
        if block is None:
            return
        yield block


@contextlib.contextmanager
def _growth_limit(allowance: int) -> Iterator[None]:
    """The limit holds for the whole process, so it suits commands and not the service."""
    if sys.platform != "linux" or not _USAGE.exists():
        yield
        return
    import resource

    used = int(_USAGE.read_bytes().split()[_DATA_PAGES]) * mmap.PAGESIZE
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    limit = used + allowance if soft == resource.RLIM_INFINITY else min(soft, used + allowance)
    resource.setrlimit(resource.RLIMIT_DATA, (limit, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
