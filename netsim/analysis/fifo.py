"""A first-in, first-out queue of fluid, replayed from its flows: when did each bit enter and leave?

The kernels count with truth values instead of branching, and index with unsigned integers, which
Numba need not check for a sign. A branch that follows the fading would cost more than all the rest.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netsim.errors import SimulationError
from netsim.model.links import Array
from netsim.support.kernels import kernel

LONGEST_WAIT = 10_000_000  # slots; bounds the memory that a growing queue takes
CRUMB = 1e-10  # an amount below this share of the largest arrival is rounding, not bits
_ENTRY = np.dtype([("slot", np.int64), ("bits", np.float64)])
_EXIT = np.dtype([("slot", np.int64), ("bits", np.float64), ("delivered", np.float64)])

Slots = NDArray[np.int64]


class Departures(NamedTuple):
    """Portions of bits that entered a queue together and left it together, oldest first."""

    entered: Slots
    left: Slots
    bits: Array  # bits/symbol; 0 for a portion that was dropped

    @classmethod
    def blank(cls, count: int) -> "Departures":
        """Room for `count` portions."""
        return cls(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))

    def part(self, rows: slice | NDArray[Any]) -> "Departures":
        """The portions that an index picks."""
        return Departures(self.entered[rows], self.left[rows], self.bits[rows])


@kernel
def _enter(slots: Slots, inflow: Array, crumb: float, entries: Any) -> int:
    """Write a row for each inflow that is more than a crumb. Returns their number."""
    n = uint64(0)
    for i in range(len(slots)):
        entries[n]["slot"], entries[n]["bits"] = slots[i], inflow[i]
        n += uint64(inflow[i] > crumb)
    return int(n)


@kernel
def _leave(slots: Slots, outflow: Array, dropped: Array, crumb: float, exits: Any) -> int:
    """As `_enter`. `dropped` is empty if the queue never drops bits."""
    n = uint64(0)
    for i in range(len(slots)):
        exits[n]["slot"], exits[n]["bits"], exits[n]["delivered"] = slots[i], outflow[i], 1.0
        n += uint64(outflow[i] > crumb)
        if len(dropped):  # within a slot, the oldest bits are delivered and the next dropped
            exits[n]["slot"], exits[n]["bits"], exits[n]["delivered"] = slots[i], dropped[i], 0.0
            n += uint64(dropped[i] > crumb)
    return int(n)


@kernel
def _match(
    entries: Any, exits: Any, crumb: float, entered: Slots, left: Slots, bits: Array
) -> tuple[int, int]:
    """Pair the exits with the oldest entries. Returns the counts of entries used up and of pairs.

    Both inputs end in a spare row, so that the next amounts can be read before they are needed.
    """
    i, n, pairs, one = uint64(0), uint64(0), uint64(0), uint64(1)
    have, want = entries[0]["bits"], exits[0]["bits"]
    while i < uint64(len(entries) - 1) and n < uint64(len(exits) - 1):
        next_have, next_want = entries[i + one]["bits"], exits[n + one]["bits"]
        if exits[n]["slot"] < entries[i]["slot"]:  # rounding gave this exit more than had entered
            n, want = n + one, next_want
            continue
        entered[pairs], left[pairs] = entries[i]["slot"], exits[n]["slot"]
        bits[pairs] = min(have, want) * exits[n]["delivered"]
        pairs += one
        rest = have - want
        i += uint64(rest <= crumb)
        n += uint64(rest >= -crumb)
        have = rest if rest > crumb else next_have
        want = -rest if rest < -crumb else next_want
    entries[i]["bits"] = have
    return int(i), int(pairs)


class Fifo:
    """The bits in one queue, each with the slot from which its wait counts.

    For each block of slots, call `enter` and then `leave`. `name` is the queue's name in messages.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._crumb = 0.0
        self._entries = np.zeros(0, _ENTRY)  # those from _head up to _tail are in the queue
        self._head = self._tail = 0
        self._exits = np.zeros(0, _EXIT)  # this and the next are only room to work in
        self._departures = Departures.blank(0)

    def __len__(self) -> int:
        """The number of portions that wait."""
        return self._tail - self._head

    def copy(self) -> "Fifo":
        """A queue with the same bits, that goes on by itself."""
        twin = copy.copy(self)
        twin._entries = self._entries[self._head : self._tail].copy()
        twin._head, twin._tail = 0, len(self)
        twin._exits, twin._departures = np.zeros(0, _EXIT), Departures.blank(0)
        return twin

    def check_wait(self, slot: int) -> None:
        """Stop the run if by this slot the oldest bits have waited past the backlog limit."""
        if len(self) and slot - self._entries[self._head]["slot"] > LONGEST_WAIT:
            raise SimulationError(
                f"slot {slot}: {self._name} keeps growing or is never served. Its oldest bits "
                f"have waited over {LONGEST_WAIT:,} slots, which is the backlog limit. Lower the "
                "load, set finite buffers or shorten the run."
            )

    def enter(self, slots: Slots, bits: Array) -> None:
        """Queue `bits[i]`, whose wait counts from `slots[i]`. The slots must not decrease."""
        self._crumb = max(self._crumb, CRUMB * float(bits.max(initial=0.0)))
        self._make_room(len(slots))
        self._tail += _enter(slots, bits, self._crumb, self._entries[self._tail :])

    def leave(self, slots: Slots, delivered: Array, dropped: Array | None = None) -> Departures:
        """Take out the oldest bits in each of `slots`. The next call overwrites the result."""
        if 2 * len(slots) >= len(self._exits):
            self._exits = np.zeros(3 * len(slots) + 1, _EXIT)
        dropped = np.zeros(0) if dropped is None else dropped
        count = _leave(slots, delivered, dropped, self._crumb, self._exits)

        most_pairs = len(self) + count
        if most_pairs > len(self._departures.bits):
            self._departures = Departures.blank(most_pairs * 5 // 4)
        entries, exits = self._entries[self._head : self._tail + 1], self._exits[: count + 1]
        used, pairs = _match(entries, exits, self._crumb, *self._departures)
        self._head += used
        return self._departures.part(slice(pairs))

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
