"""The exact delay distribution of a first-in, first-out fluid queue, gathered block by block."""

import numpy as np

from netsim.errors import SimulationError
from netsim.jit import kernel
from netsim.model import Array

LONGEST_WAIT = 10_000_000  # slots; bounds the memory that a growing queue takes
CRUMB = 1e-10  # an amount below this share of the largest arrival is rounding, not bits


@kernel
def _gather(flow: Array, start: int, crumb: float, queue: Array, tail: int) -> int:
    """Append each slot's flow to `queue` as a row (slot, bits). Returns the new tail."""
    for i in range(len(flow)):
        queue[tail, 0], queue[tail, 1] = start + i, flow[i]
        tail += flow[i] > crumb  # no branch, since a random one would cost more than the stores
    return tail


@kernel
def _match(
    waiting: Array, head: int, tail: int, leaving: Array, crumb: float, histogram: Array,
    waited: Array, start: int,
) -> int:  # fmt: skip
    """Pair rows (slot, bits, weight) of `leaving` with the oldest waiting. Returns the new head."""
    for n in range(len(leaving)):
        slot, bits, weight = leaving[n, 0], leaving[n, 1], leaving[n, 2]
        total = 0.0
        while bits > crumb and head < tail and waiting[head, 0] <= slot:
            delay, taken = slot - waiting[head, 0], min(bits, waiting[head, 1])
            histogram[int(delay)] += weight * taken
            total += delay * taken
            bits -= taken
            waiting[head, 1] -= taken
            head += waiting[head, 1] <= crumb
        waited[int(slot) - start] += weight * total
    return head


class DelayMeter:
    """Bits that enter in slot i and leave in slot k wait k - i slots."""

    def __init__(self, name: str, warmup: int) -> None:
        self.histogram = np.zeros(0)  # bits delivered after the warm-up, by delay
        self._name, self._warmup = name, warmup
        self._waiting = np.empty((0, 2))
        self._head = self._tail = 0
        self._crumb = 0.0

    def add(self, start: int, inflow: Array, outflow: Array, dropped: Array | None) -> Array:
        """Take in consecutive slots. Returns each slot's delivered bits times their delays."""
        count = len(inflow)
        self._crumb = max(self._crumb, CRUMB * inflow.max())
        self._make_room(start, count)
        self._tail = _gather(inflow, start, self._crumb, self._waiting, self._tail)

        leaving = np.ones((count + 1, 3))
        leaving = leaving[: _gather(outflow, start, self._crumb, leaving, 0)]
        if start < self._warmup:
            leaving[:, 2] = leaving[:, 0] >= self._warmup
        if dropped is not None:  # within a slot, the oldest bits are delivered and the next dropped
            lost = np.zeros((count + 1, 3))
            leaving = np.vstack([leaving, lost[: _gather(dropped, start, self._crumb, lost, 0)]])
            leaving = leaving[np.argsort(leaving[:, 0], kind="stable")]

        waited = np.zeros(count)
        self._head = _match(
            self._waiting,
            self._head,
            self._tail,
            leaving,
            self._crumb,
            self.histogram,
            waited,
            start,
        )
        return waited

    def _make_room(self, start: int, count: int) -> None:
        held = self._waiting[self._head : self._tail]
        wait = start - int(held[0, 0]) if len(held) else 0
        if wait > LONGEST_WAIT:
            raise SimulationError(
                f"slot {start}: {self._name} keeps growing, and its oldest bits have waited over "
                f"{LONGEST_WAIT:,} slots, which is the backlog limit. Lower the load, set finite "
                "buffers or shorten the run."
            )
        if wait + count > len(self.histogram):
            self.histogram = np.pad(self.histogram, (0, wait // 2 + 2 * count))
        if self._tail + count >= len(self._waiting):
            self._waiting = np.empty((len(held) * 3 // 2 + 2 * count, 2))
            self._waiting[: len(held)] = held
            self._head, self._tail = 0, len(held)
