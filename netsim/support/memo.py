"""Keeps a bounded number of results in memory."""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """The latest results by key. The oldest go once their `weight`s add up to more than `most`."""

    def __init__(self, most: float, weight: Callable[[T], float] = lambda result: 1) -> None:
        self._most, self._weight = most, weight
        self._results: dict[Hashable, T] = {}
        self._changing = threading.Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._results

    def __getitem__(self, key: Hashable) -> T:
        return self._results[key]

    def __setitem__(self, key: Hashable, result: T) -> None:
        results = self._results
        with self._changing:
            results[key] = result
            while len(results) > 1 and sum(map(self._weight, results.values())) > self._most:
                del results[next(iter(results))]

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result under `key`, which is computed if it is not there. Threads may share this."""
        with suppress(KeyError):
            return self[key]
        result = self[key] = compute()
        return result
