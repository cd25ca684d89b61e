"""B1 and B2. SimPy's Container cannot serve: it blocks for ever on a rounding error."""

from collections import deque

from netsim.model.packets import nearest
from netsim.network.component import Component, amount


class Buffer(Component):
    """A first-in, first-out store of bits at the relay: B1 for user 1's, or B2 for user 2's.

    `size` (inf if unlimited), `level` and the last slot's `dropped` are in bits/symbol. Override
    `discard`, and put the class in the scenario's table `buffer1` or `buffer2`:

    >>> class Deadline(netsim.Buffer):
    ...     def discard(self):
    ...         return self.older_than(2)
    >>> netsim.simulate(netsim.Scenario(slots=500, buffer1=Deadline)).summary["delay_max_12"]
    3
    """

    size: float
    level: float
    dropped: float
    _entries: deque[tuple[int, float]]  # slot and bits: the latest, enough to cover the level
    _entered: float  # their sum

    def discard(self) -> float:
        """Return how many of the oldest bits to drop. Asked in each slot, after its bits moved."""
        return 0.0

    def older_than(self, slots: int) -> float:
        """Return the bits held that entered more than `slots` slots before the current one."""
        since, younger = self.state.slot - slots, 0.0
        for slot, bits in reversed(self._entries):
            if slot < since:
                return nearest(max(0.0, self.level - younger), self._medium.packets.size)
            younger += bits
        return 0.0


def open_buffer(buffer: Buffer, size: float) -> None:
    buffer.size, buffer.level, buffer.dropped = size, 0.0, 0.0
    buffer._entries, buffer._entered = deque(), 0.0


def expire(buffer: Buffer, inflow: float) -> None:
    """Keep the ages and ask `discard`. Only subclasses need either, so only they pay for it."""
    if inflow:
        buffer._entries.append((buffer.state.slot, inflow))
        buffer._entered += inflow
    buffer.dropped = amount(buffer, "discard", buffer.discard(), buffer.level)
    buffer.level = nearest(buffer.level - buffer.dropped, buffer._medium.packets.size)
    while buffer._entries and buffer._entered - buffer._entries[0][1] >= buffer.level:
        buffer._entered -= buffer._entries.popleft()[1]
