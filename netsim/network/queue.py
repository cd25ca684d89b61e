"""A queue of bits. SimPy's Container cannot serve: it blocks for ever on a rounding error."""

from collections import deque

from netsim.model.packets import nearest
from netsim.model.slot import advance


class Queue:
    """First in, first out. `level` and `size` are in bits/symbol, and either may be inf."""

    def __init__(self, level: float, size: float, packet: float) -> None:
        self.level, self.size, self._packet = level, size, packet
        # The latest puts as (slot, bits), enough of them to cover the level, and their sum.
        self._entries: deque[tuple[int, float]] = deque()
        self._entered = 0.0

    def put(self, bits: float, slot: int) -> None:
        """Add bits that arrive in this slot."""
        if bits:
            self.level = advance(self.level, bits, self.size, self._packet)
            self._entries.append((slot, bits))
            self._entered += bits

    def get(self, bits: float) -> None:
        """Remove the oldest bits."""
        if bits:
            self.level = advance(self.level, -bits, self.size, self._packet)
        while self._entries and self._entered - self._entries[0][1] >= self.level:
            self._entered -= self._entries.popleft()[1]

    def entered_before(self, slot: int) -> float:
        """The bits held that were put before this slot."""
        younger = 0.0
        for entered, bits in reversed(self._entries):
            if entered < slot:
                return nearest(max(0.0, self.level - younger), self._packet)
            younger += bits
        return 0.0

    def assign(self, field: str, value: float) -> None:
        """Take a `level` or a `size` from a user's code."""
        setattr(self, field, value)
