"""The distribution of a delay, weighted by bits."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from netsim.model.links import Array

PERCENTILES = (50, 95, 99)
_PAST_ANY_RUN = 2**62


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
        if delay >= len(self.bits):
            self.bits = np.pad(self.bits, (0, delay * 3 // 2 + 1 - len(self.bits)))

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
        delays, bits = self.table()
        if not len(delays):
            return dict.fromkeys(names)
        shares = np.cumsum(bits) / bits.sum()
        # A share that misses a percentile only by rounding has reached it.
        ranks = np.searchsorted(shares, np.array(PERCENTILES) / 100 - 1e-12)
        mean = float(np.average(delays, weights=bits))
        return dict(zip(names, [mean, *delays[ranks].tolist(), int(delays[-1])], strict=True))
