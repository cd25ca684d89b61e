"""Exact delays: every bit is followed from its user, through its relay's buffer, to delivery.

Bits that enter a queue in slot i and are delivered in slot k wait k - i slots. The *delay* counts
from their entry into a relay's buffer, and the *total delay* from their arrival at the user.
"""

import copy
from typing import NamedTuple

import numpy as np
from numpy import uint64

from netsim.analysis.columns import at_relay, buffer_name, floats
from netsim.analysis.fifo import Departures, Fifo, Slots
from netsim.model.engine import Layout, Log
from netsim.model.links import Array
from netsim.support.kernels import kernel

DELAY, TOTAL_DELAY = "delay", "total_delay"
PERCENTILES = (50, 95, 99)

Deliveries = dict[str, list[Departures]]
"""What one direction delivered in a block: by kind of delay, and then by relay."""


class _Turn(NamedTuple):
    """The slots of a block in which one relay's buffer changes, and its flows in them."""

    slots: Slots
    inflow: Array
    outflow: Array
    dropped: Array | None


class Tracker:
    """Follows the bits of direction `j`, 1 or 2, through consecutive blocks of a log.

    Each buffer is first in, first out, but bits overtake each other through different relays.
    So each relay has its own queue for each kind of delay.
    """

    def __init__(self, j: int, layout: Layout) -> None:
        self._j, self._relays = j, layout.relays
        names = [buffer_name(j, k, layout.relays) for k in range(1, layout.relays + 1)]
        self._user = Fifo(f"user {j}'s queue")
        self._queues = {DELAY: [Fifo(name) for name in names]}
        if not layout.saturated[j - 1]:
            # Behind one relay no bit overtakes another, so user and buffer are one long queue.
            names = names if layout.relays > 1 else [f"user {j}'s queue"]
            self._queues[TOTAL_DELAY] = [Fifo(name) for name in names]

    @property
    def kinds(self) -> list[str]:
        """The kinds of delay that this direction has. The total delay needs traffic."""
        return list(self._queues)

    @property
    def waiting(self) -> int:
        """The number of portions of bits that wait, which is what takes memory."""
        return sum(map(len, self._all_queues()))

    def copy(self) -> "Tracker":
        """A tracker at the same slot, that goes on by itself."""
        twin = copy.copy(self)
        twin._user = self._user.copy()
        twin._queues = {kind: [q.copy() for q in queues] for kind, queues in self._queues.items()}
        return twin

    def follow(self, start: int, log: Log) -> Deliveries:
        """Take in the block that begins at slot `start`. The next call overwrites the result."""
        for queue in self._all_queues():
            queue.check_wait(start)
        slots = np.arange(start, start + len(log["mode"]), dtype=np.int64)
        turns = self._turns(slots, log)
        for queue, turn in zip(self._queues[DELAY], turns, strict=True):
            queue.enter(turn.slots, turn.inflow)
        if TOTAL_DELAY in self._queues:
            self._enter_arrivals(slots, log)
        return {
            kind: [
                queue.leave(turn.slots, turn.outflow, turn.dropped)
                for queue, turn in zip(queues, turns, strict=True)
            ]
            for kind, queues in self._queues.items()
        }

    def _all_queues(self) -> list[Fifo]:
        return [*self._queues[DELAY], self._user, *self._queues.get(TOTAL_DELAY, [])]

    def _turns(self, slots: Slots, log: Log) -> list[_Turn]:
        """Split a block's flows among the relays."""
        j = self._j
        inflow, outflow = floats(log[f"in{j}"]), floats(log[f"out{j}"])
        can_drop = at_relay(f"drop{j}", 1, self._relays) in log
        if self._relays == 1:
            return [_Turn(slots, inflow, outflow, floats(log[f"drop{j}"]) if can_drop else None)]
        turns = []
        for k in range(1, self._relays + 1):
            acts = log["relay"] == k
            if can_drop:  # a buffer drops bits in any slot, whichever relay acts
                dropped = floats(log[at_relay(f"drop{j}", k, self._relays)])
                turns.append(_Turn(slots, inflow * acts, outflow * acts, dropped))
            else:
                rows = np.flatnonzero(acts)
                turns.append(_Turn(slots[rows], inflow[rows], outflow[rows], None))
        return turns

    def _enter_arrivals(self, slots: Slots, log: Log) -> None:
        """Queue the bits at their relays with the slots in which they reached the user."""
        j, queues = self._j, self._queues[TOTAL_DELAY]
        admitted = floats(log[f"arrival{j}"])
        if f"user_drop{j}" in log:
            admitted = admitted - log[f"user_drop{j}"]
        if self._relays == 1:
            queues[0].enter(slots, admitted)
            return
        self._user.enter(slots, admitted)
        sent = self._user.leave(slots, floats(log[f"in{j}"]))
        receivers = log["relay"][sent.left - slots[0]]
        for k, queue in enumerate(queues, 1):
            rows = np.flatnonzero(receivers == k)
            queue.enter(sent.entered[rows], sent.bits[rows])


@kernel
def _count(
    entered: Slots, left: Slots, bits: Array, start: int, histogram: Array, waited: Array
) -> None:
    for i in range(len(bits)):
        delay = left[i] - entered[i]
        histogram[uint64(delay)] += bits[i]
        waited[uint64(left[i] - start)] += bits[i] * delay


class Histogram:
    """The bits delivered from slot `warmup` on, by their delay."""

    def __init__(self, warmup: int) -> None:
        self._warmup = warmup
        self._bits = np.zeros(0)

    def add(self, start: int, count: int, delivered: list[Departures]) -> Array:
        """Count what a block of `count` slots delivered. Returns each slot's bits times delays."""
        waited = np.zeros(count)
        for departures in delivered:
            first = departures.left.searchsorted(self._warmup)
            entered, left, bits = departures.part(slice(first, None))
            if not len(bits):
                continue
            longest = left[-1] - entered[0]  # no delay here is longer
            if longest >= len(self._bits):
                self._bits = np.pad(self._bits, (0, longest * 3 // 2 + 1 - len(self._bits)))
            _count(entered, left, bits, start, self._bits, waited)
        return waited

    def table(self) -> tuple[Slots, Array]:
        """The delays that occurred, in slots and in rising order, and the bits with each."""
        delays = np.flatnonzero(self._bits).astype(np.int64)
        return delays, self._bits[delays]

    def describe(self) -> dict[str, float | None]:
        """The mean, percentiles and maximum of the delays, weighted by bits."""
        names = ["mean", *(f"p{percent}" for percent in PERCENTILES), "max"]
        delays, bits = self.table()
        if not len(delays):
            return dict.fromkeys(names)
        shares = np.cumsum(bits) / bits.sum()
        ranks = np.searchsorted(shares, np.array(PERCENTILES) / 100 - 1e-12)
        mean = float(np.average(delays, weights=bits))
        return dict(zip(names, [mean, *delays[ranks].tolist(), int(delays[-1])], strict=True))
