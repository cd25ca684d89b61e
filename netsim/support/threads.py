"""Work done one step ahead, on a second core."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made in a thread while the caller works on the one before.

    A worker of a pool makes them itself, since its fellow workers have the other cores.
    """
    if multiprocessing.parent_process() is not None:
        yield from items
        return
    with ThreadPoolExecutor(1) as thread:
        item = next(items, None)
        while item is not None:
            upcoming = thread.submit(next, items, None)
            yield item
            item = upcoming.result()
