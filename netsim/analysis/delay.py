"""The exact delay distribution of a first-in, first-out fluid queue, gathered block by block.

The kernels count with truth values instead of branching, and index with unsigned integers, which
Numba need not check for a sign. A branch that follows the fading would cost more than all the rest.
"""

from typing import Any

import numpy as np
from numpy import uint64

from netsim.errors import SimulationError
from netsim.model.links import Array
from netsim.support.kernels import kernel

LONGEST_WAIT = 10_000_000  # slots; bounds the memory that a growing queue takes
CRUMB = 1e-10  # an amount below this share of the largest arrival is rounding, not bits
_ENTRY = np.dtype([("slot", np.int64), ("bits", np.float64)])
_EXIT = np.dtype([("slot", np.int64), ("bits", np.float64), ("weight", np.float64)])


@kernel
def _enter(start: int, inflow: Array, crumb: float, entries: Any) -> int:
    """Write a row for each slot with an inflow. Returns their number."""
    n = uint64(0)
    for i in range(len(inflow)):
        entries[n]["slot"], entries[n]["bits"] = start + i, inflow[i]
        n += uint64(inflow[i] > crumb)
    return int(n)


@kernel
def _leave(
    start: int, outflow: Array, dropped: Array | None, warmup: int, crumb: float, exits: Any
) -> int:
    """As `_enter`. Bits that are dropped, or delivered in the warm-up, have no weight."""
    n = uint64(0)
    for i in range(len(outflow)):
        exits[n]["slot"], exits[n]["bits"] = start + i, outflow[i]
        exits[n]["weight"] = start + i >= warmup
        n += uint64(outflow[i] > crumb)
        if dropped is not None:  # within a slot, the oldest bits are delivered and the next dropped
            exits[n]["slot"], exits[n]["bits"], exits[n]["weight"] = start + i, dropped[i], 0.0
            n += uint64(dropped[i] > crumb)
    return int(n)


@kernel
def _match(
    start: int, entries: Any, exits: Any, crumb: float, histogram: Array, waited: Array
) -> int:
    """Pair the exits with the oldest entries. Returns how many entries are used up.

    Both arrays end in a spare row, so that the next amounts can be read before they are needed.
    """
    i, n, one = uint64(0), uint64(0), uint64(1)
    have, want = entries[0]["bits"], exits[0]["bits"]
    while i < uint64(len(entries) - 1) and n < uint64(len(exits) - 1):
        slot = exits[n]["slot"]
        delay = slot - entries[i]["slot"]
        next_have, next_want = entries[i + one]["bits"], exits[n + one]["bits"]
        if delay < 0:  # rounding left this exit a little more than had entered
            n, want = n + one, next_want
            continue
        taken = min(have, want) * exits[n]["weight"]
        histogram[uint64(delay)] += taken
        waited[uint64(slot - start)] += taken * delay
        left = have - want
        i += uint64(left <= crumb)
        n += uint64(left >= -crumb)
        have = left if left > crumb else next_have
        want = -left if left < -crumb else next_want
    entries[i]["bits"] = have
    return int(i)


class DelayMeter:
    """Bits that enter in slot i and leave in slot k wait k - i slots."""

    def __init__(self, name: str, warmup: int) -> None:
        self.histogram = np.zeros(0)  # bits delivered after the warm-up, by delay
        self._name, self._warmup = name, warmup
        self._entries, self._exits = np.zeros(0, _ENTRY), np.zeros(0, _EXIT)
        self._head = self._tail = 0
        self._crumb = 0.0

    def add(self, start: int, inflow: Array, outflow: Array, dropped: Array | None) -> Array:
        """Take in consecutive slots. Returns each slot's delivered bits times their delays."""
        crumb = self._crumb = max(self._crumb, CRUMB * float(inflow.max()))
        self._make_room(start, len(inflow))
        self._tail += _enter(start, inflow, crumb, self._entries[self._tail :])
        count = _leave(start, outflow, dropped, self._warmup, crumb, self._exits)
        entries, exits = self._entries[self._head : self._tail + 1], self._exits[: count + 1]
        waited = np.zeros(len(inflow))
        self._head += _match(start, entries, exits, crumb, self.histogram, waited)
        return waited

    def _make_room(self, start: int, count: int) -> None:
        held = self._entries[self._head : self._tail]
        wait = start - int(held["slot"][0]) if len(held) else 0
        if wait > LONGEST_WAIT:
            raise SimulationError(
                f"slot {start}: {self._name} keeps growing or is never served. Its oldest bits "
                f"have waited over {LONGEST_WAIT:,} slots, which is the backlog limit. Lower the "
                "load, set finite buffers or shorten the run."
            )
        if wait + count > len(self.histogram):
            self.histogram = np.pad(self.histogram, (0, wait // 2 + 2 * count))
        if 2 * count >= len(self._exits):
            self._exits = np.zeros(2 * count + 1, _EXIT)
        if self._tail + count >= len(self._entries):
            if len(held) * 5 // 4 + count >= len(self._entries):
                self._entries = np.zeros(len(held) * 3 // 2 + 2 * count, _ENTRY)
            self._entries.view(np.int64)[: 2 * len(held)] = held.view(np.int64)  # a plain copy
            self._head, self._tail = 0, len(held)
