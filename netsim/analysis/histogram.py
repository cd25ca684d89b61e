"""The distribution of a delay, weighted by bits."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.model.links import Array

PERCENTILES = (50, 95, 99)
_PAST_ANY_RUN = 2**62
_PART = 2**18  # delays that are taken at a time, since an overloaded run has millions
_HELD_PARTS = 3  # that stay in memory if `recount` is set

Table = tuple[NDArray[np.int64], Array]
"""Delays that occurred, in rising order, and the bits with each."""


class _Sums(NamedTuple):
    """What `describe` needs of each part."""

    bits: float  # in bits/symbol
    waited: float  # the sum of the bits times their delays
    longest: int  # the longest delay, in slots


class Histogram:
    """The bits delivered from slot `warmup` on, by their delay. By default no slot is so late.

    It is filled in one of two ways. A `Fifo` adds to the array `bits`, which begins with the delay
    `first`. Tracked packets go to `add`, which takes memory only for the delays that occur.

    The array is a row of *parts*, each named by its first delay. For a finished trace, `recount`
    can be set to a function that gives a new histogram of some slots. Then only the sums are kept
    of the parts that a growing queue has left behind, and a part is counted again if it is needed.
    """

    def __init__(self, warmup: int = _PAST_ANY_RUN) -> None:
        self.warmup = warmup
        self.first = 0
        self.bits: Array = np.zeros(0)
        self.recount: Callable[[range], Histogram] | None = None
        self._added: dict[int, float] = defaultdict(float)
        self._slots: dict[int, range] = {}  # by part: the slots that may have added to it
        self._forgotten: dict[int, _Sums] = {}  # by part
        self._may_forget = True

    def make_room(self, block: range, shortest: int, longest: int) -> None:
        """Make sure that `bits` has a place for the delays that this block of slots may have."""
        parts = range(shortest - shortest % _PART, longest + 1, _PART)
        if not len(self.bits):
            self.first = parts.start
            self.bits = np.zeros(longest - self.first + 1)  # takes memory only where it is written
        while shortest < self.first:
            self._prepend_part()
        for part in parts:
            self._slots[part] = range(self._slots.get(part, block).start, block.stop)
        if self.recount and self._may_forget and longest - self.first >= _HELD_PARTS * _PART:
            self._forget_part(block)
        if longest - self.first >= len(self.bits):
            size = (longest - self.first) * 33 // 32 + 1
            self.bits.resize(size, refcheck=False)  # with no copy. Nobody keeps a view of it

    def _forget_part(self, block: range) -> None:
        """Forget the first part, if it has fallen out of use."""
        last_use = self._slots.get(self.first, range(0)).stop
        if last_use < block.start:
            if sums := _sums(self._part(self.first)):
                self._forgotten[self.first] = sums
            self.bits[:-_PART] = self.bits[_PART:]
            self.bits[-_PART:] = 0
            self.first += _PART

    def _prepend_part(self) -> None:
        """Make `bits` begin a part earlier."""
        part = self.first - _PART
        delays, bits = self._part(part)
        self.bits = np.concatenate([np.zeros(_PART), self.bits])
        self.bits[delays - part] = bits
        self.first = part
        if self._forgotten.pop(part, None):
            self._may_forget = False  # it was needed again, and each recount takes time

    def add(self, delays: NDArray[np.int64], bits: float) -> None:
        """Count a packet of `bits` bits/symbol for each of these delays."""
        for delay, count in zip(*np.unique(delays, return_counts=True), strict=True):
            self._added[int(delay)] += count * bits

    def table(self) -> Table:
        """All the delays. None may have been forgotten."""
        assert not self._forgotten
        if self._added:
            delays = np.array(sorted(self._added), np.int64)
            return delays, np.array([self._added[delay] for delay in delays.tolist()])
        return _table(self.bits, self.first)

    def describe(self) -> dict[str, float | None]:
        """The mean, percentiles and maximum of the delays, which are None if there are no bits."""
        names = ["mean", *(f"p{percent}" for percent in PERCENTILES), "max"]
        held = [0] if self._added else range(self.first, self.first + len(self.bits), _PART)
        parts = self._forgotten | {part: sums for part in held if (sums := _sums(self._part(part)))}
        if not parts:
            return dict.fromkeys(names)
        amounts, waits, longest = zip(*parts.values(), strict=True)
        total = sum(amounts)
        mean = float(sum(waits) / total)
        return dict(zip(names, [mean, *self._percentiles(parts, total), longest[-1]], strict=True))

    def _percentiles(self, parts: dict[int, _Sums], total: float) -> list[int]:
        # A share that misses a percentile only by rounding has reached it.
        wanted = np.array(PERCENTILES) / 100 - 1e-12
        found: list[int] = []
        before = 0.0  # the bits in earlier parts
        for part, sums in parts.items():
            shares = wanted[len(found) :]
            if any(shares <= (before + sums.bits) / total):
                delays, bits = self._part(part)
                ranks = np.searchsorted((before + np.cumsum(bits)) / total, shares)
                found += delays[ranks[ranks < len(delays)]].tolist()
            before += sums.bits
        return found

    def _part(self, part: int) -> Table:
        """The table of one part. The delays of tracked packets are all one part."""
        if self._added:
            return self.table()
        if self.recount and part in self._forgotten:
            return self.recount(self._slots[part])._part(part)
        index = part - self.first
        return _table(self.bits[index : index + _PART] if index >= 0 else np.zeros(0), part)


def _table(bits: Array, first: int) -> Table:
    """The table of an array that begins with the delay `first`."""
    places = np.flatnonzero(bits)
    return np.add(places, first, dtype=np.int64), bits[places]


def _sums(table: Table) -> _Sums | None:
    delays, bits = table
    return _Sums(bits.sum(), (delays * bits).sum(), int(delays[-1])) if len(delays) else None
