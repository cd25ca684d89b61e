"""Exact delays: every bit is followed from its user, through its relay's buffer, to delivery.

Bits that enter a queue in slot i and are delivered in slot k wait k - i slots. The *delay* counts
from their entry into a relay's buffer, and the *total delay* from their arrival at the user.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.analysis.fifo import NO_BITS, Fifo, Rows, Waits
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import buffer_name, floats, sources_of
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS, name_at
from netsim.model.records import DELIVERED, NEVER

DELAY, TOTAL_DELAY = "delay", "total_delay"
_NO_SLOTS = np.zeros(0, np.int64)

Delay = tuple[str, int]
"""A kind of delay, and a direction: 1 or 2."""

Departed = NDArray[Any] | None
"""The records of the packets that left the network in a block. Only tracked ones have any."""


class _Turn(NamedTuple):
    """The rows of a block in which one buffer of one relay may change, and its flows in them."""

    rows: Rows
    inflow: Array
    outflow: Array
    dropped: Array = NO_BITS


class Tracker:
    """Follows the bits of a network with this `layout` through consecutive blocks of its log.

    Each buffer is first in, first out, but bits overtake each other through different relays.
    So each relay has its own queue for each delay. Tracked packets may leave in any order, so their
    delays are read from their records instead. With `ages`, the newest bits are noted too.
    """

    def __init__(self, layout: Layout, ages: bool = False) -> None:
        self._relays, self._bound, self._ages = layout.relays, layout.delay_bound, ages
        self._layout = layout
        self._rows: Rows = np.zeros(0, np.int32)  # all of a block's
        self._queues = {(DELAY, j): self._buffers(j) for j in DIRECTIONS}
        self._users: dict[int, Fifo] = {}
        for j in sources_of(layout):
            user = Fifo(f"user {j}'s queue", self._bound or 0)
            if self._relays == 1:  # no bit overtakes another, so user and buffer are one long queue
                self._queues[TOTAL_DELAY, j] = [user]
            else:
                self._queues[TOTAL_DELAY, j], self._users[j] = self._buffers(j), user

    def _buffers(self, j: int) -> list[Fifo]:
        names = (buffer_name(j, k, self._relays) for k in range(1, self._relays + 1))
        return [Fifo(name, self._bound or 0) for name in names]

    @property
    def delays(self) -> list[Delay]:
        """The delays that this network has. A direction's total delay needs traffic."""
        return list(self._queues)

    @property
    def waiting(self) -> int:
        """The number of portions of bits that wait, which is what takes memory."""
        at_relays = sum(len(queue) for queues in self._queues.values() for queue in queues)
        return at_relays + sum(map(len, self._users.values()))

    def copy(self) -> "Tracker":
        """A tracker at the same slot, that goes on by itself."""
        twin = copy.copy(self)
        twin._queues = {key: [q.copy() for q in queues] for key, queues in self._queues.items()}
        twin._users = {j: user.copy() for j, user in self._users.items()}
        return twin

    def follow(
        self,
        start: int,
        log: Log,
        histograms: Mapping[Delay, Histogram],
        departed: Departed,
    ) -> dict[Delay, Waits]:
        """Take in the block that begins at slot `start`, and count its delays in `histograms`."""
        count = len(log["mode"])
        if self._layout.tracked:
            assert departed is not None, "the flows do not tell the delays of tracked packets"
            return {
                delay: self._of_records(delay, start, count, departed, histograms.get(delay))
                for delay in self.delays
            }
        if count != len(self._rows):
            self._rows = np.arange(count, dtype=np.int32)
        rows = self._rows
        turns = self._turns(rows, log)
        found = {}
        for (kind, j), queues in self._queues.items():
            if kind == DELAY:
                for queue, turn in zip(queues, turns[j], strict=True):
                    queue.enter(start, turn.rows, turn.inflow)
            else:
                self._enter_arrivals(j, start, rows, log)
            waits = self._no_waits(count)
            histogram = histograms.get((kind, j)) or Histogram()
            for queue, turn in zip(queues, turns[j], strict=True):
                queue.deliver(start, turn.rows, turn.outflow, turn.dropped, histogram, waits)
            found[kind, j] = waits
        return found

    def _no_waits(self, count: int) -> Waits:
        newest = np.full(count, NEVER, np.int64) if self._ages else _NO_SLOTS
        late = NO_BITS if self._bound is None else np.zeros(count)
        return Waits(np.zeros(count), late, newest)

    def _of_records(
        self, delay: Delay, start: int, count: int, departed: NDArray[Any], into: Histogram | None
    ) -> Waits:
        """One kind of delay in the `count` slots from `start` on, from the packets' records."""
        (kind, j), size, waits = delay, self._layout.packet, self._no_waits(count)
        chosen = (departed["fate"] == DELIVERED) & (departed["direction"] == DIRECTIONS[j])
        left = departed["left"][chosen]
        since = departed["entered" if kind == DELAY else "created"][chosen]
        rows, delays = left - start, left - since
        waits.waited[:] = size * np.bincount(rows, delays, count)
        if self._bound is not None:
            waits.late[:] = size * np.bincount(rows, delays > self._bound, count)
        if self._ages:
            np.maximum.at(waits.newest, rows, since)
        if into is not None:
            into.add(delays[left >= into.warmup], size)
        return waits

    def _turns(self, rows: Rows, log: Log) -> dict[int, list[_Turn]]:
        """A block's flows by direction, and then by relay."""
        turns: dict[int, list[_Turn]] = {j: [] for j in DIRECTIONS}
        for k in range(1, self._relays + 1):
            acting = slice(None) if self._relays == 1 else np.flatnonzero(log["relay"] == k)
            for j in DIRECTIONS:
                inflow, outflow = floats(log[f"in{j}"][acting]), floats(log[f"out{j}"][acting])
                dropped = log.get(name_at(f"drop{j}", k, self._relays))
                if dropped is None:
                    turns[j].append(_Turn(rows[acting], inflow, outflow))
                else:  # a buffer may drop bits in any slot, whichever relay acts
                    flows = np.zeros((2, len(rows)))
                    flows[:, acting] = inflow, outflow
                    turns[j].append(_Turn(rows, flows[0], flows[1], floats(dropped)))
        return turns

    def _enter_arrivals(self, j: int, start: int, rows: Rows, log: Log) -> None:
        """Queue user j's bits at their relays with the slots in which they reached the user."""
        queues, admitted = self._queues[TOTAL_DELAY, j], floats(log[f"arrival{j}"])
        if f"user_drop{j}" in log:
            admitted = admitted - log[f"user_drop{j}"]
        if self._relays == 1:
            queues[0].enter(start, rows, admitted)
            return
        self._users[j].enter(start, rows, admitted)
        arrived, sent, bits = self._users[j].pass_on(start, floats(log[f"in{j}"]))
        receivers = log["relay"][sent]
        for k, queue in enumerate(queues, 1):
            own = np.flatnonzero(receivers == k)
            queue.enter(start, arrived[own], bits[own])
