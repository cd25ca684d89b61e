"""Exact delays: every bit is followed from its user, through its relay's buffer, to delivery.

Bits that enter a queue in slot i and are delivered in slot k wait k - i slots. The *delay* counts
from their entry into a relay's buffer, and the *total delay* from their arrival at the user.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.fifo import NO_BITS, NO_SLOTS, BlockRows, Fifo, Slots, Waits
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import AT_USER, admitted, buffer_name, floats, sources_of
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.records import DELIVERED, NEVER
from netsim.support.kernels import kernel

DELAY = "delay"
TOTAL_DELAY = "total_delay"

Delay = tuple[str, int]
"""A kind of delay, and a direction: 1 or 2."""

Departed = NDArray[Any] | None
"""The records of the packets that left the network in a block. None unless they are tracked."""

Reader = Callable[[int, int, list[str]], Log]
"""Gives these columns of a finished trace, from one slot up to another."""

MOST_HELD = 80_000  # entries in a queue whose inflow can be read again, of 16 bytes each
RECALLED = 64_000  # slots that are read again at a time


class Followed(NamedTuple):
    """The waits of the bits that one block delivered."""

    start: int  # the block's first slot
    waits: dict[Delay, Waits]  # for each kind of delay and direction
    ages: dict[int, Array]  # by direction, at each slot's end. Empty unless they were asked for

    def delays(self, j: int, delivered: Array) -> Array:
        """Each slot's mean delay at the relay of direction j's `delivered` bits, or NaN."""
        waits = self.waits[DELAY, j]
        means = waits.waited / np.where(waits.newest == NEVER, np.nan, delivered)
        return means.round(9)  # 10.000000000000002 slots would count as later than 10


class _BufferFlows(NamedTuple):
    """The flows of one buffer of one relay in a block, in bits/symbol."""

    rows: BlockRows  # those in which the buffer may change. The flows have an element for each
    inflow: Array  # what it received
    outflow: Array  # what it delivered
    dropped: Array = NO_BITS  # what it dropped; empty if it never drops bits


class Tracker:
    """Follows the bits of a network with this `layout` through consecutive blocks of its log.

    Each buffer is first in, first out, but bits overtake each other through different relays.
    So each relay has its own queue for each delay. Tracked packets may leave in any order, so their
    delays are read from their records instead. `ages` asks for the ages of information too.

    When it follows a finished trace, it holds only the front of a long queue, and reads the rest
    again as its turn comes. Only the total delay's queues at several relays must be held whole.
    """

    def __init__(self, layout: Layout, ages: bool = False) -> None:
        self.slot = 0  # the first that has not been followed
        self._layout = layout
        self._relays = layout.relays
        self._bound = layout.delay_bound
        self._ages = ages
        self._newest = dict.fromkeys(DIRECTIONS, NEVER)  # by direction, as in `_write_ages`
        self._all_rows: BlockRows = np.zeros(0, np.int32)  # 0, 1, 2...; kept for the next block
        self._queues = {(DELAY, j): self._new_buffers(j) for j in DIRECTIONS}
        self._user_queues: dict[int, Fifo] = {}
        for j in sources_of(layout):
            user_queue = Fifo(f"user {j}'s queue", self._bound or 0)
            if self._relays == 1:  # no bit overtakes another, so user and buffer are one long queue
                self._queues[TOTAL_DELAY, j] = [user_queue]
            else:
                self._queues[TOTAL_DELAY, j] = self._new_buffers(j)
                self._user_queues[j] = user_queue

    def _new_buffers(self, j: int) -> list[Fifo]:
        names = (buffer_name(j, k, self._relays) for k in range(1, self._relays + 1))
        return [Fifo(name, self._bound or 0) for name in names]

    @property
    def delays(self) -> list[Delay]:
        """The delays that this network has. A direction's total delay needs traffic."""
        return list(self._queues)

    @property
    def unreadable(self) -> int:
        """The number of entries in the queues that must be held whole."""
        whole = [queues for delay, queues in self._queues.items() if not self._is_readable(delay)]
        return sum(len(queue) for queues in whole for queue in queues)

    def copy(self, kept: int | None = None) -> "Tracker":
        """An independent tracker at the same slot.

        With `kept`, a queue whose inflow can be read again keeps only so many entries.
        """
        other = copy.copy(self)
        other._newest = self._newest.copy()
        other._queues = {
            delay: [queue.copy(kept if self._is_readable(delay) else None) for queue in queues]
            for delay, queues in self._queues.items()
        }
        other._user_queues = {j: queue.copy(kept) for j, queue in self._user_queues.items()}
        return other

    def _is_readable(self, delay: Delay) -> bool:
        """Whether what enters this delay's queues follows from the trace's row of that slot."""
        return delay[0] == DELAY or self._relays == 1

    def follow(
        self,
        log: Log,
        histograms: Mapping[Delay, Histogram],
        departed: Departed,
        read: Reader | None = None,
    ) -> Followed:
        """Take in the next block, and count its delays in `histograms`.

        `read` is given if the block is part of a finished trace.
        """
        start = self.slot
        slots = len(log["mode"])
        waits = {delay: self._no_waits(slots) for delay in self._queues}
        if self._layout.tracked:
            assert departed is not None, "the flows do not tell the delays of tracked packets"
            for delay in self._queues:
                self._count_records(delay, departed, histograms.get(delay), waits[delay])
        else:
            self._count_flows(log, histograms, waits, read)
        ages = {}
        if self._ages:
            for j in DIRECTIONS:
                created = waits.get((TOTAL_DELAY, j), waits[DELAY, j]).newest
                ages[j] = np.empty(slots)
                self._newest[j] = _write_ages(start, self._newest[j], created, ages[j])
        self.slot += slots
        return Followed(start, waits, ages)

    def _count_flows(
        self,
        log: Log,
        histograms: Mapping[Delay, Histogram],
        waits: Mapping[Delay, Waits],
        read: Reader | None,
    ) -> None:
        """Pass a block's flows through the queues. Their delays go to `histograms` and `waits`."""
        start = self.slot
        slots = len(log["mode"])
        if slots != len(self._all_rows):
            self._all_rows = np.arange(slots, dtype=np.int32)
        buffer_flows = self._buffer_flows(log)
        for delay, queues in self._queues.items():
            kind, j = delay
            if kind == DELAY:
                for queue, flows in zip(queues, buffer_flows[j], strict=True):
                    queue.enter(start, flows.rows, flows.inflow)
            else:
                self._enter_arrivals(j, start, log, read)
            histogram = histograms.get(delay) or Histogram()
            for k, (queue, flows) in enumerate(zip(queues, buffer_flows[j], strict=True), 1):
                rows, _, outflow, dropped = flows
                if read and self._is_readable(delay):
                    where = k if kind == DELAY else AT_USER
                    leaving = outflow.sum() + dropped.sum()
                    _hold_front(queue, j, where, leaving, start + slots, log, read)
                queue.deliver(start, rows, outflow, dropped, histogram, waits[delay])

    def _no_waits(self, slots: int) -> Waits:
        """Those of a block that has delivered nothing yet."""
        late = NO_BITS if self._bound is None else np.zeros(slots)
        newest = np.full(slots, NEVER, np.int64) if self._ages else NO_SLOTS
        return Waits(np.zeros(slots), late, newest)

    def _count_records(
        self,
        delay: Delay,
        departed: NDArray[Any],
        histogram: Histogram | None,
        waits: Waits,
    ) -> None:
        """Add one kind of delay of a block's tracked packets to `histogram` and to `waits`."""
        kind, j = delay
        size = self._layout.packet
        slots = len(waits.waited)
        delivered = (departed["fate"] == DELIVERED) & (departed["direction"] == DIRECTIONS[j])
        left = departed["left"][delivered]
        since = departed["entered" if kind == DELAY else "created"][delivered]
        rows = left - self.slot
        delays = left - since
        waits.waited[:] = size * np.bincount(rows, delays, slots)
        if self._bound is not None:
            waits.late[:] = size * np.bincount(rows, delays > self._bound, slots)
        if self._ages:
            np.maximum.at(waits.newest, rows, since)
        if histogram is not None:
            histogram.add(delays[left >= histogram.warmup], size)

    def _buffer_flows(self, log: Log) -> dict[int, list[_BufferFlows]]:
        """A block's flows by direction, and then by relay."""
        rows = self._all_rows
        flows: dict[int, list[_BufferFlows]] = {j: [] for j in DIRECTIONS}
        for k in range(1, self._relays + 1):
            acting = slice(None) if self._relays == 1 else np.flatnonzero(log["relay"] == k)
            for j in DIRECTIONS:
                inflow = floats(log[f"in{j}"][acting])
                outflow = floats(log[f"out{j}"][acting])
                dropped = log.get(name_at(f"drop{j}", k, self._relays))
                if dropped is None:
                    flows[j].append(_BufferFlows(rows[acting], inflow, outflow))
                else:  # a buffer may drop bits in any slot, whichever relay acts
                    padded = np.zeros((2, len(rows)))
                    padded[0, acting] = inflow
                    padded[1, acting] = outflow
                    flows[j].append(_BufferFlows(rows, padded[0], padded[1], floats(dropped)))
        return flows

    def _enter_arrivals(self, j: int, start: int, log: Log, read: Reader | None) -> None:
        """Queue user j's bits at their relays, with the slots in which they reached the user."""
        rows = self._all_rows
        queues = self._queues[TOTAL_DELAY, j]
        if self._relays == 1:
            queues[0].enter(start, rows, admitted(j, log))
            return
        user_queue = self._user_queues[j]
        user_queue.enter(start, rows, admitted(j, log))
        if read:
            _hold_front(user_queue, j, AT_USER, log[f"in{j}"].sum(), start + len(rows), log, read)
        arrived, sent, bits = user_queue.pass_on(start, rows, floats(log[f"in{j}"]))
        receivers = log["relay"][sent]
        for k, queue in enumerate(queues, 1):
            received = np.flatnonzero(receivers == k)
            queue.enter(start, arrived[received], bits[received])


@kernel
def _write_ages(start: int, newest: int, created: Slots, ages: Array) -> int:
    """Write the age of information at each slot's end, which is NaN before any delivery.

    A bit is *created* when it arrives at its user or, without traffic, when it leaves the user.
    `newest` is the slot in which the newest bit delivered before this block was created, and
    `created` tells that for each slot's own delivery. Returns `newest` for the next block.
    """
    for row in range(len(ages)):
        # Older bits may follow newer ones: through a slower relay, or by a discipline's ranks.
        newest = max(newest, created[row])
        ages[row] = np.nan if newest == NEVER else start + row - newest
    return newest


def _hold_front(
    queue: Fifo, j: int, k: int, leaving: float, stop: int, log: Log, read: Reader
) -> None:
    """Have `queue` hold few entries, but enough for `leaving` bits in the block before `stop`.

    It is direction j's queue at relay k, or `AT_USER`. The block's `log` tells which columns exist.
    """
    names = (f"arrival{j}", f"user_drop{j}") if k == AT_USER else (f"in{j}", "relay")
    queue.forget(MOST_HELD)
    # Twice the bits are enough even if each exit also takes a remainder below the tolerance.
    while (first := queue.forgotten_from) is not None and queue.bits <= 2 * leaving:
        last = min(stop, (first // RECALLED + 1) * RECALLED)
        flows = read(first, last, [name for name in names if name in log])
        if k == AT_USER:
            inflow = admitted(j, flows)
        else:
            inflow = floats(flows[f"in{j}"] * (flows.get("relay", 1) == k))
        queue.recall(np.arange(last - first, dtype=np.int32), inflow, last if last < stop else None)
