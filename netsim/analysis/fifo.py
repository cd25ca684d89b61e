"""A first-in, first-out queue of fluid, replayed from its flows: how long did each bit wait?

An *entry* is the bits that joined the queue together, and an *exit* those that left it together.
A *row* is a slot counted from `start`, the first slot of the block. Amounts are in bits/symbol, and
one that is not above the `tolerance` is taken for a rounding error.

The kernels add truth values to their counters instead of branching, because the processor cannot
predict a branch that follows the fading. Their indices are unsigned, so Numba checks no sign.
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
RELATIVE_TOLERANCE = 1e-10  # the tolerance, as a share of the largest flow

_ENTRY = np.dtype(
    [
        ("slot", np.int64),  # from which the wait counts
        ("bits", np.float64),  # those that are still in the queue
    ]
)
_EXIT = np.dtype(
    [
        ("row", np.int32),
        ("delivered", np.int32),  # 1, or 0 if the bits were dropped
        ("bits", np.float64),
    ]
)
_PAIR = np.dtype(
    [
        ("entry", np.int32),  # an index into the entries
        ("exit", np.int32),  # an index into the exits
        ("bits", np.float64),  # those that the two have in common
    ]
)

Slots = NDArray[np.int64]
BlockRows = NDArray[np.int32]
Records = NDArray[Any]  # of the type _ENTRY, _EXIT or _PAIR

NO_BITS = np.zeros(0)
NO_SLOTS = np.zeros(0, np.int64)
_NO_PAIRS = np.zeros(0, _PAIR)


class Waits(NamedTuple):
    """The bits delivered in each row of a block. An array that is not wanted is empty."""

    waited: Array  # the sum of the bits times their delays
    late: Array  # the bits whose delay is above the bound
    newest: Slots  # the latest slot from which the wait of any of them counts, or NEVER


@kernel
def _write_entries(
    start: int, rows: BlockRows, inflow: Array, tolerance: float, entries: Records
) -> int:
    """Write an entry for each inflow that is above the tolerance. Returns their number."""
    n = uint64(0)
    for i in range(len(rows)):
        entries[n]["slot"] = start + rows[i]
        entries[n]["bits"] = inflow[i]
        n += uint64(inflow[i] > tolerance)
    return int(n)


@kernel
def _write_exits(
    rows: BlockRows, outflow: Array, dropped: Array, tolerance: float, exits: Records
) -> int:
    """Write an exit for each outflow and drop that is above the tolerance. Returns their number.

    `dropped` is empty if the queue never drops bits. A slot's drop comes after its outflow.
    """
    n = uint64(0)
    for i in range(len(rows)):
        exits[n]["row"] = rows[i]
        exits[n]["delivered"] = 1
        exits[n]["bits"] = outflow[i]
        n += uint64(outflow[i] > tolerance)
        if len(dropped):
            exits[n]["row"] = rows[i]
            exits[n]["delivered"] = 0
            exits[n]["bits"] = dropped[i]
            n += uint64(dropped[i] > tolerance)
    return int(n)


@kernel
def _match(
    start: int,
    entries: Records,
    exits: Records,
    tolerance: float,
    pairs: Records,
    warmup: int,
    bound: int,
    histogram: Array,
    first_delay: int,
    waited: Array,
    late: Array,
    newest: Slots,
) -> tuple[int, int]:
    """Take each exit's bits from the oldest entries.

    Each pair of an entry and an exit that share bits is listed in `pairs`. If that array is empty,
    the delays are instead added to `histogram`, which begins at `first_delay`, and to the arrays of
    a `Waits`. Counting them from the list, in a second loop, would take half as long again.

    `entries` and `exits` end in a spare record, so that the next amounts can be read ahead.
    Returns the number of entries that are used up, and the number of pairs listed.
    """
    one = uint64(1)
    i = uint64(0)  # the oldest entry that still has bits
    n = uint64(0)  # the exit that takes them
    listed = uint64(0)
    held = entries[0]["bits"]
    wanted = exits[0]["bits"]
    while i < uint64(len(entries) - 1) and n < uint64(len(exits) - 1):
        row = exits[n]["row"]
        delay = start + row - entries[i]["slot"]
        next_held = entries[i + one]["bits"]
        next_wanted = exits[n + one]["bits"]
        if delay < 0:  # by rounding, this exit wants a little more than has entered so far
            n += one
            wanted = next_wanted
            continue

        taken = min(held, wanted)
        if len(pairs):
            pairs[listed]["entry"] = i
            pairs[listed]["exit"] = n
            pairs[listed]["bits"] = taken
            listed += uint64(taken > tolerance)
        elif exits[n]["delivered"]:
            waited[uint64(row)] += taken * delay
            if start + row >= warmup:
                histogram[uint64(delay - first_delay)] += taken
            if len(late):
                late[uint64(row)] += taken * (delay > bound)
            if len(newest):
                newest[uint64(row)] = entries[i]["slot"]

        # Go on to the next entry, the next exit, or both.
        surplus = held - wanted
        i += uint64(surplus <= tolerance)
        n += uint64(surplus >= -tolerance)
        held = surplus if surplus > tolerance else next_held
        wanted = -surplus if surplus < -tolerance else next_wanted
    entries[i]["bits"] = held
    return int(i), int(listed)


def _list_pairs(
    start: int, entries: Records, exits: Records, tolerance: float
) -> tuple[int, Records]:
    """`_match`, without counting delays. Returns the number of entries used up, and the pairs."""
    pairs = np.empty(len(entries) + len(exits), _PAIR)
    no_counting = (0, 0, NO_BITS, 0, NO_BITS, NO_BITS, NO_SLOTS)
    used, listed = _match(start, entries, exits, tolerance, pairs, *no_counting)
    return used, pairs[:listed]


def pair_off(
    entered: Slots, inflow: Array, left: Slots, outflow: Array, tolerance: float
) -> Records:
    """Match a queue's `inflow` in the slots `entered` with its `outflow` in the slots `left`.

    Returns records with an index into the inflow, `entry`, one into the outflow, `exit`, and the
    `bits` that the two have in common.
    """
    start = int(left[0]) if len(left) else 0
    entries = np.zeros(len(entered) + 1, _ENTRY)
    entries["slot"][:-1] = entered
    entries["bits"][:-1] = inflow
    exits = np.zeros(len(left) + 1, _EXIT)
    exits["row"][:-1] = left - start
    exits["bits"][:-1] = outflow
    _, pairs = _list_pairs(start, entries, exits, float(tolerance))
    return pairs


class Fifo:
    """The bits in one queue, each with the slot from which its wait counts.

    For each block, call `enter` and then `deliver` or `pass_on`. `name` is the queue's name in
    messages. Bits that wait more than `bound` slots are late.

    A caller who can read the inflow again may `forget` the back of a long queue, and must then
    `recall` it before its turn comes.
    """

    def __init__(self, name: str, bound: int = 0) -> None:
        self._name = name
        self._bound = bound
        self._tolerance = 0.0
        self.forgotten_from: int | None = None  # the entries of this slot and later are missing
        self._entries = np.zeros(0, _ENTRY)  # those from _head up to _tail are in the queue
        self._head = 0
        self._tail = 0
        self._exits = np.zeros(0, _EXIT)  # kept only so that no block has to allocate it

    def __len__(self) -> int:
        """The number of entries that wait, without the forgotten ones."""
        return self._tail - self._head

    @property
    def bits(self) -> float:
        """The bits in those entries."""
        return float(self._entries["bits"][self._head : self._tail].sum())

    def copy(self, kept: int | None = None) -> "Fifo":
        """An independent queue with the same bits. It forgets all but `kept` entries, if given."""
        other = copy.copy(self)
        if kept is not None:
            other.forget(kept)
        other._entries = self._entries[other._head : other._tail].copy()
        other._head = 0
        other._tail = len(other._entries)
        other._exits = np.zeros(0, _EXIT)
        return other

    def enter(self, start: int, rows: BlockRows, bits: Array) -> None:
        """Queue `bits[i]`, whose wait counts from `rows[i]`. The rows must not decrease."""
        if len(self) and start - self._oldest_slot() > LONGEST_WAIT:
            raise SimulationError(
                f"slot {start}: {self._name} keeps growing or is never served. Its oldest bits "
                f"have waited over {LONGEST_WAIT:,} slots, which is the backlog limit. Lower the "
                "load, set finite buffers or shorten the run."
            )
        largest = float(bits.max(initial=0.0))
        self._tolerance = max(self._tolerance, RELATIVE_TOLERANCE * largest)
        if self.forgotten_from is None:
            self._append(start, rows, bits)

    def forget(self, kept: int) -> None:
        """Keep only the `kept` oldest entries. No two entries may have the same slot."""
        if len(self) > kept:
            self._tail = self._head + kept
            self.forgotten_from = int(self._entries["slot"][self._tail])

    def recall(self, rows: BlockRows, bits: Array, stop: int | None) -> None:
        """Queue again what entered from `forgotten_from`, which is row 0, up to slot `stop`.

        `stop` is None if nothing has entered since.
        """
        assert self.forgotten_from is not None
        self._append(self.forgotten_from, rows, bits)
        self.forgotten_from = stop

    def deliver(
        self,
        start: int,
        rows: BlockRows,
        bits: Array,
        dropped: Array,
        histogram: Histogram,
        waits: Waits,
    ) -> None:
        """In each of `rows`, deliver the oldest `bits` and then drop the oldest `dropped`.

        The delays of the delivered bits are added to `histogram` and to `waits`.
        """
        exits = self._exits_of(rows, bits, dropped)
        if len(exits) == 1 or not len(self):  # nothing leaves, or nothing waits
            return
        last_slot = start + int(rows[-1])
        if last_slot >= histogram.warmup:
            block = range(start, start + len(waits.waited))
            shortest = max(0, start - int(self._entries["slot"][self._tail - 1]))
            histogram.make_room(block, shortest, last_slot - self._oldest_slot())
        counting = (histogram.warmup, self._bound, histogram.bits, histogram.first, *waits)
        used, _ = _match(start, self._queued(), exits, self._tolerance, _NO_PAIRS, *counting)
        self._head += used

    def pass_on(
        self, start: int, rows: BlockRows, bits: Array
    ) -> tuple[BlockRows, BlockRows, Array]:
        """In each of `rows`, take out the oldest `bits`, which go on waiting in another queue.

        Returns three arrays with an element for each portion that came and left together: the row
        from which its wait counts, the row in which it left, and its bits.
        """
        entries = self._queued()
        exits = self._exits_of(rows, bits, NO_BITS)
        used, pairs = _list_pairs(start, entries, exits, self._tolerance)
        self._head += used
        entered = entries["slot"][pairs["entry"]] - start
        return entered.astype(np.int32), exits["row"][pairs["exit"]], pairs["bits"]

    def _append(self, start: int, rows: BlockRows, bits: Array) -> None:
        self._make_room(len(rows))
        free = self._entries[self._tail :]
        self._tail += _write_entries(start, rows, bits, self._tolerance, free)

    def _queued(self) -> Records:
        """The entries that wait, and a spare record."""
        return self._entries[self._head : self._tail + 1]

    def _exits_of(self, rows: BlockRows, outflow: Array, dropped: Array) -> Records:
        """The exits of these flows, and a spare record."""
        if 2 * len(rows) >= len(self._exits):
            self._exits = np.zeros(3 * len(rows) + 1, _EXIT)
        count = _write_exits(rows, outflow, dropped, self._tolerance, self._exits)
        return self._exits[: count + 1]

    def _oldest_slot(self) -> int:
        return int(self._entries["slot"][self._head])

    def _make_room(self, count: int) -> None:
        """Make sure that `count` entries and a spare record fit after the tail."""
        if self._tail + count < len(self._entries):
            return
        held = self._entries[self._head : self._tail]
        # Move the entries to the front, of a larger array if this one would soon be full again.
        if len(held) * 5 // 4 + count >= len(self._entries):
            self._entries = np.zeros(len(held) * 3 // 2 + 2 * count + 1, _ENTRY)
        # NumPy copies plain numbers much faster than records.
        self._entries.view(np.int64)[: 2 * len(held)] = held.view(np.int64)
        self._head = 0
        self._tail = len(held)
