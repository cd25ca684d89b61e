"""The distribution of a delay, weighted by bits."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from netsim.model.links import Array

PERCENTILES = (50, 95, 99)
_PAST_ANY_RUN = 2**62
_PART = 2**18  # delays that are described at a time, since an overloaded run has millions


class Histogram:
    """The bits delivered from slot `warmup` on, by their delay. Without a `warmup` it counts none.

    It is filled in one of two ways. A `Fifo` adds to the array `bits`, whose index is the delay in
    slots. Tracked packets go to `add`, which takes memory only for the delays that occur.
    """

    def __init__(self, warmup: int = _PAST_ANY_RUN) -> None:
        self.warmup = warmup
        self.bits: Array = np.zeros(0)
        self._added: dict[int, float] = defaultdict(float)

    def make_room(self, delay: int) -> None:
        """Make sure that `bits` has a place for this delay."""
        size = delay * 33 // 32 + 1
        if not len(self.bits):
            self.bits = np.zeros(size)  # which takes memory only where it is written
        elif delay >= len(self.bits):
            self.bits.resize(size, refcheck=False)  # with no copy. Nobody keeps a view of it

    def add(self, delays: NDArray[np.int64], bits: float) -> None:
        """Count a packet of `bits` bits/symbol for each of these delays."""
        for delay, count in zip(*np.unique(delays, return_counts=True), strict=True):
            self._added[int(delay)] += count * bits

    def table(self) -> tuple[NDArray[np.int64], Array]:
        """The delays that occurred, in rising order, and the bits with each."""
        if self._added:
            delays = np.array(sorted(self._added), np.int64)
            return delays, np.array([self._added[delay] for delay in delays.tolist()])
        delays = np.flatnonzero(self.bits).astype(np.int64)
        return delays, self.bits[delays]

    def describe(self) -> dict[str, float | None]:
        """The mean, percentiles and maximum of the delays, which are None if there are no bits."""
        names = ["mean", *(f"p{percent}" for percent in PERCENTILES), "max"]
        sums = [
            (bits.sum(), (delays * bits).sum(), int(delays[-1])) for delays, bits in self._parts()
        ]
        if not sums:
            return dict.fromkeys(names)
        amounts, waits, longest = zip(*sums, strict=True)
        total = sum(amounts)
        mean = float(sum(waits) / total)
        return dict(zip(names, [mean, *self._percentiles(total), longest[-1]], strict=True))

    def _percentiles(self, total: float) -> list[int]:
        # A share that misses a percentile only by rounding has reached it.
        wanted = np.array(PERCENTILES) / 100 - 1e-12
        found: list[int] = []
        before = 0.0  # the bits in earlier parts
        for delays, bits in self._parts():
            reached = before + np.cumsum(bits)
            ranks = np.searchsorted(reached / total, wanted[len(found) :])
            found += delays[ranks[ranks < len(delays)]].tolist()
            before = reached[-1]
        return found

    def _parts(self) -> Iterator[tuple[NDArray[np.int64], Array]]:
        """`table` in parts, none of which is empty."""
        if self._added:
            yield self.table()
        for first in range(0, len(self.bits), _PART):
            delays = first + np.flatnonzero(self.bits[first : first + _PART]).astype(np.int64)
            if len(delays):
                yield delays, self.bits[delays]
