"""Queues of bits. SimPy's Container cannot serve: it blocks for ever on a rounding error."""

from collections import deque

from netsim.model.packets import nearest
from netsim.model.slot import advance


class Queue:
    """First in, first out. `level` and `size` are in bits/symbol, and either may be inf.

    `put` and `get` act at once and are not events, since a node never moves more than it can.
    """

    def __init__(self, level: float, size: float, packet: float) -> None:
        self.level, self.size, self._packet = level, size, packet

    def put(self, bits: float) -> None:
        if bits:
            self.level = advance(self.level, bits, self.size, self._packet)

    def get(self, bits: float) -> None:
        if bits:
            self.level = advance(self.level, -bits, self.size, self._packet)

    def assign(self, field: str, value: float) -> None:
        """Take a `level` or a `size` from a researcher's code."""
        setattr(self, field, value)


class BufferQueue(Queue):
    """B1 or B2. It starts empty, and knows in which slot its bits entered."""

    def __init__(self, size: float, packet: float) -> None:
        super().__init__(0.0, size, packet)
        self._slot = 0
        # The latest puts as (slot, bits), enough of them to cover the level, and their sum.
        self._entries: deque[tuple[int, float]] = deque()
        self._entered = 0.0

    def put(self, bits: float) -> None:
        if bits:
            super().put(bits)
            self._entries.append((self._slot, bits))
            self._entered += bits

    def next_slot(self) -> None:
        """End the slot, and forget the puts whose bits have all left."""
        self._slot += 1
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
