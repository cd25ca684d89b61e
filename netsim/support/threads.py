"""Work done one step ahead, on a second core."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made in a thread while the caller works on the one before.

    In a pool's worker no thread is used, since the other workers occupy the other cores.
    """
    if multiprocessing.parent_process() is None:
        with ThreadPoolExecutor(1) as thread:
            item = next(items, None)
            while item is not None:
                try:
                    upcoming = thread.submit(next, items, None)
                except RuntimeError:  # once the main thread has ended, an executor takes no work
                    yield item
                    break
                yield item
                item = upcoming.result()
    yield from items
