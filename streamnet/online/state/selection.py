"""Some rows of an array, as a part of a state that is copied only while it is being written."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


class Selection:
    """As much of `array[rows]` as `container.pack` uses. It holds one such copy at a time."""

    def __init__(self, array: NDArray[Any], rows: NDArray[Any], dtype: Any = None) -> None:
        self.dtype = array.dtype if dtype is None else dtype
        self.shape = len(rows), *array.shape[1:]
        self.nbytes = len(rows) * array[:1].nbytes
        self._array, self._rows = array, rows

    def astype(self, dtype: Any, *, copy: bool) -> Self:
        """The same in another byte order."""
        return type(self)(self._array, self._rows, dtype)

    def ravel(self) -> NDArray[Any]:
        """The copy."""
        return np.asarray(self._array[self._rows], self.dtype).ravel()
