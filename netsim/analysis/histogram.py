"""The distribution of a delay, weighted by bits."""

import numpy as np
from numpy.typing import NDArray

from netsim.model.links import Array

PERCENTILES = (50, 95, 99)
_PAST_ANY_RUN = 2**62


class Histogram:
    """The bits delivered from slot `warmup` on, by their delay in slots. By default, none count."""

    def __init__(self, warmup: int = _PAST_ANY_RUN) -> None:
        self.warmup = warmup
        self.bits: Array = np.zeros(0)

    def make_room(self, delay: int) -> None:
        """Make sure that `bits` has a place for this delay."""
        if delay >= len(self.bits):
            self.bits = np.pad(self.bits, (0, delay * 3 // 2 + 1 - len(self.bits)))

    def add(self, delays: NDArray[np.int64], bits: float) -> None:
        """Count so many bits with each of these delays."""
        distinct, counts = np.unique(delays, return_counts=True)
        self.make_room(int(delays.max(initial=0)))
        self.bits[distinct] += bits * counts

    def table(self) -> tuple[NDArray[np.int64], Array]:
        """The delays that occurred, in rising order, and the bits with each."""
        delays = np.flatnonzero(self.bits).astype(np.int64)
        return delays, self.bits[delays]

    def describe(self) -> dict[str, float | None]:
        """The mean, percentiles and maximum of the delays, which are None if there are no bits."""
        names = ["mean", *(f"p{percent}" for percent in PERCENTILES), "max"]
        delays, bits = self.table()
        if not len(delays):
            return dict.fromkeys(names)
        shares = np.cumsum(bits) / bits.sum()
        ranks = np.searchsorted(shares, np.array(PERCENTILES) / 100 - 1e-12)
        mean = float(np.average(delays, weights=bits))
        return dict(zip(names, [mean, *delays[ranks].tolist(), int(delays[-1])], strict=True))
