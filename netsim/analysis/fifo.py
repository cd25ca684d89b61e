"""A first-in, first-out queue of fluid, replayed from its flows: how long did each bit wait?

The kernels count with truth values instead of branching, and index with unsigned integers, which
Numba need not check for a sign. A branch that follows the fading would cost more than all the rest.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netsim.analysis.histogram import Histogram
from netsim.errors import SimulationError
from netsim.model.links import Array
from netsim.support.kernels import kernel

LONGEST_WAIT = 10_000_000  # slots; bounds the memory that a growing queue takes
CRUMB = 1e-10  # an amount below this share of the largest arrival is rounding, not bits
NO_BITS = np.zeros(0)
_ENTRY = np.dtype([("slot", np.int64), ("bits", np.float64)])
_EXIT = np.dtype([("row", np.int32), ("delivered", np.int32), ("bits", np.float64)])

Slots = NDArray[np.int64]
Rows = NDArray[np.int32]
"""Slots, counted from a block's first."""


class Waits(NamedTuple):
    """What was delivered in each slot of a block. An array that is empty is not filled in."""

    waited: Array  # the bits times their delays
    late: Array  # the bits whose delay is above the bound
    newest: Slots  # the slot from which the wait of the newest of them counts, or NEVER


@kernel
def _enter(start: int, rows: Rows, inflow: Array, crumb: float, entries: Any) -> int:
    """Write an entry for each inflow that is more than a crumb. Returns their number."""
    n = uint64(0)
    for i in range(len(rows)):
        entries[n]["slot"], entries[n]["bits"] = start + rows[i], inflow[i]
        n += uint64(inflow[i] > crumb)
    return int(n)


@kernel
def _leave(rows: Rows, outflow: Array, dropped: Array, crumb: float, exits: Any) -> int:
    """As `_enter`. `dropped` is empty if the queue never drops bits."""
    n = uint64(0)
    for i in range(len(rows)):
        exits[n]["row"], exits[n]["delivered"], exits[n]["bits"] = rows[i], 1, outflow[i]
        n += uint64(outflow[i] > crumb)
        if len(dropped):  # within a slot, the oldest bits are delivered and the next dropped
            exits[n]["row"], exits[n]["delivered"], exits[n]["bits"] = rows[i], 0, dropped[i]
            n += uint64(dropped[i] > crumb)
    return int(n)


@kernel
def _match(
    start: int,
    entries: Any,
    exits: Any,
    crumb: float,
    warmup: int,
    bound: int,
    histogram: Array,
    waited: Array,
    late: Array,
    newest: Slots,
) -> int:
    """Pair the exits with the oldest entries. Returns how many entries are used up.

    Both arrays end in a spare row, so that the next amounts can be read before they are needed.
    """
    i, n, one = uint64(0), uint64(0), uint64(1)
    have, want = entries[0]["bits"], exits[0]["bits"]
    while i < uint64(len(entries) - 1) and n < uint64(len(exits) - 1):
        row = exits[n]["row"]
        delay = start + row - entries[i]["slot"]
        next_have, next_want = entries[i + one]["bits"], exits[n + one]["bits"]
        if delay < 0:  # rounding left this exit a little more than had entered
            n, want = n + one, next_want
            continue
        if exits[n]["delivered"]:
            taken = min(have, want)
            waited[uint64(row)] += taken * delay
            if start + row >= warmup:
                histogram[uint64(delay)] += taken
            if len(late):
                late[uint64(row)] += taken * (delay > bound)
            if len(newest):
                newest[uint64(row)] = entries[i]["slot"]
        rest = have - want
        i += uint64(rest <= crumb)
        n += uint64(rest >= -crumb)
        have = rest if rest > crumb else next_have
        want = -rest if rest < -crumb else next_want
    entries[i]["bits"] = have
    return int(i)


@kernel
def _split(
    entries: Any, slots: Slots, outflow: Array, crumb: float, giver: Rows, taker: Rows, bits: Array
) -> tuple[int, int]:
    """Cut the outflow of each of `slots` into the portions that entered together.

    Returns how many entries are used up, and the number of portions.
    """
    i = count = 0
    for n in range(len(outflow)):
        want = outflow[n]
        while want > crumb and i < len(entries) and entries[i]["slot"] <= slots[n]:
            taken = min(want, entries[i]["bits"])
            giver[count], taker[count], bits[count] = i, n, taken
            count += taken > crumb
            want -= taken
            entries[i]["bits"] -= taken
            i += entries[i]["bits"] <= crumb
    return i, count


def _portions(
    entries: Any, slots: Slots, outflow: Array, crumb: float
) -> tuple[int, Rows, Rows, Array]:
    """How many entries `_split` uses up, and for each portion its entry, its exit and its bits."""
    most = len(entries) + len(outflow)
    giver, taker, bits = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    used, count = _split(entries, slots, outflow, crumb, giver, taker, bits)
    return used, giver[:count], taker[:count], bits[:count]


def pair_off(
    entered: Slots, inflow: Array, left: Slots, outflow: Array, crumb: float
) -> tuple[Rows, Rows, Array]:
    """Cut a queue's flows, in the slots `entered` and `left`, into portions that stay together.

    Returns for each portion the positions of its inflow and its outflow, and its bits.
    """
    entries = np.empty(len(entered), _ENTRY)
    entries["slot"], entries["bits"] = entered, inflow
    return _portions(entries, left.astype(np.int64), outflow, float(crumb))[1:]


class Fifo:
    """The bits in one queue, each with the slot from which its wait counts.

    For each block, which begins at slot `start`, call `enter` and then `deliver` or `pass_on`.
    `name` is the queue's name in messages.
    """

    def __init__(self, name: str, bound: int = 0) -> None:
        self._name, self._bound = name, bound
        self._crumb = 0.0
        self._entries = np.zeros(0, _ENTRY)  # those from _head up to _tail are in the queue
        self._head = self._tail = 0
        self._exits = np.zeros(0, _EXIT)  # only room to work in

    def __len__(self) -> int:
        """The number of portions that wait."""
        return self._tail - self._head

    def copy(self) -> "Fifo":
        """A queue with the same bits, that goes on by itself."""
        twin = copy.copy(self)
        twin._entries = self._entries[self._head : self._tail].copy()
        twin._head, twin._tail = 0, len(self)
        twin._exits = np.zeros(0, _EXIT)
        return twin

    def enter(self, start: int, rows: Rows, bits: Array) -> None:
        """Queue `bits[i]`, whose wait counts from `rows[i]`. The rows must not decrease."""
        if len(self) and start - self._oldest() > LONGEST_WAIT:
            raise SimulationError(
                f"slot {start}: {self._name} keeps growing or is never served. Its oldest bits "
                f"have waited over {LONGEST_WAIT:,} slots, which is the backlog limit. Lower the "
                "load, set finite buffers or shorten the run."
            )
        self._crumb = max(self._crumb, CRUMB * float(bits.max(initial=0.0)))
        self._make_room(len(rows))
        self._tail += _enter(start, rows, bits, self._crumb, self._entries[self._tail :])

    def deliver(
        self, start: int, rows: Rows, bits: Array, dropped: Array, into: Histogram, waits: Waits
    ) -> None:
        """In each of `rows`, deliver the oldest `bits` and drop the next. Count the delays."""
        if 2 * len(rows) >= len(self._exits):
            self._exits = np.zeros(3 * len(rows) + 1, _EXIT)
        count = _leave(rows, bits, dropped, self._crumb, self._exits)
        if not (count and len(self)):
            return
        last = start + int(rows[-1])
        if last >= into.warmup:
            into.make_room(last - self._oldest())
        entries, exits = self._entries[self._head : self._tail + 1], self._exits[: count + 1]
        limits = self._crumb, into.warmup, self._bound
        self._head += _match(start, entries, exits, *limits, into.bits, *waits)

    def pass_on(self, start: int, outflow: Array) -> tuple[Rows, Rows, Array]:
        """Take out each slot's `outflow`, for a queue in which the wait goes on.

        Returns for each portion the row from which its wait counts, that of its exit, and its bits.
        """
        entries = self._entries[self._head : self._tail]
        slots = np.arange(start, start + len(outflow), dtype=np.int64)
        used, giver, rows, bits = _portions(entries, slots, outflow, self._crumb)
        self._head += used
        return (entries["slot"][giver] - start).astype(np.int32), rows, bits

    def _oldest(self) -> int:
        return int(self._entries["slot"][self._head])

    def _make_room(self, count: int) -> None:
        """Make sure that `count` entries and a spare row fit after the tail."""
        if self._tail + count < len(self._entries):
            return
        held = self._entries[self._head : self._tail]
        if len(held) * 5 // 4 + count >= len(self._entries):
            self._entries = np.zeros(len(held) * 3 // 2 + 2 * count + 1, _ENTRY)
        # NumPy copies plain numbers much faster than records.
        self._entries.view(np.int64)[: 2 * len(held)] = held.view(np.int64)
        self._head, self._tail = 0, len(held)
