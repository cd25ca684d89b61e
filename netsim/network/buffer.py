"""B1 and B2. SimPy's Container cannot serve: it blocks for ever on a rounding error."""

from collections import deque

from netsim.model.slot import advance
from netsim.network.component import Component


class Buffer(Component):
    """A first-in, first-out store of fluid at the relay."""

    size: float  # bits/symbol; inf if unlimited
    level: float  # bits/symbol
    dropped: float  # in the last slot that ended

    def discard(self) -> float:
        """How many of the oldest bits to drop. Asked in each slot, after its bits have moved."""
        return 0.0

    def older_than(self, slots: int) -> float:
        """The bits held that entered more than `slots` slots before the current one."""
        since, younger = self.state.slot - slots, 0.0
        for slot, bits in reversed(self._entries):
            if slot < since:
                return max(0.0, self.level - younger)
            younger += bits
        return 0.0

    def _open(self, size: float) -> None:
        self.size, self.level, self.dropped = size, 0.0, 0.0
        self._inflow = self._outflow = 0.0
        self._entries: deque[tuple[int, float]] = deque()  # the latest, enough to cover the level
        self._entered = 0.0

    def _move(self, inflow: float, outflow: float) -> None:
        self._inflow, self._outflow = inflow, outflow
        self.level = advance(self.level, inflow, outflow, self.size)

    def _expire(self) -> None:
        """Keep the ages and ask `discard`. Only subclasses need either, so only they pay for it."""
        if self._inflow:
            self._entries.append((self.state.slot, self._inflow))
            self._entered += self._inflow
        self.dropped = self._at_most("discard", self.discard(), self.level)
        self.level -= self.dropped
        while self._entries and self._entered - self._entries[0][1] >= self.level:
            self._entered -= self._entries.popleft()[1]
