"""Random values are drawn in chunks of a fixed length, and read in pieces of any."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Reader:
    """Cuts a source's chunks into pieces of any length."""

    def __init__(self, chunks: Iterator[NDArray[Any]]) -> None:
        self._chunks = chunks
        self._left: NDArray[Any] = np.empty(0)

    def take(self, count: int) -> NDArray[Any]:
        while len(self._left) < count:
            chunk = next(self._chunks)
            self._left = np.concatenate([self._left, chunk]) if len(self._left) else chunk
        piece = self._left[:count]
        self._left = self._left[count:]
        return piece
