"""Queues of bits. SimPy's Container cannot serve: it blocks for ever on a rounding error."""

import math
from collections import deque
from collections.abc import Sequence

from netsim.model.packets import nearest, round_down
from netsim.model.slot import advance
from netsim.network.current_slot import CurrentSlot
from netsim.network.packet import Packet

_ROUNDING = 1 + 1e-12  # a level within this factor above the limit is a rounding error

Offer = tuple[float, Sequence[Packet], float]
"""The bits that go on the air, their packets, and the bits that were dropped instead of sent."""


class Queue:
    """A user's queue as one number. `level` and `size` are in bits/symbol, and either may be inf.

    `put` and `get` act at once and are not events, since a node never moves more than it can.
    The `packets` that come and go with the bits matter only to a TrackedQueue.
    """

    def __init__(self, level: float, size: float, now: CurrentSlot) -> None:
        self._now = now
        self._packet = now.layout.packet
        self.level = level
        self.size = size
        self.may_drop = False  # it has a discipline that drops packets

    @property
    def size(self) -> float:
        """Lowering it drops nothing. The queue then has no room until enough has left."""
        return self._size

    @size.setter
    def size(self, bits: float) -> None:
        self._size = bits
        self.limit = round_down(float(bits), self._packet)  # the part that whole packets can fill

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        """Add these bits, which are more than 0. The caller has made sure that there is room."""
        level = advance(self.level, bits, math.inf, self._packet)
        self.level = self.limit if self.limit < level <= self.limit * _ROUNDING else level

    def offer(self, bits: float) -> Offer:
        """Put up to `bits` on the air. They stay here, and `get` or `keep` follows."""
        return bits, (), 0.0

    def get(self, bits: float) -> None:
        """End a transmission that arrived, and remove its bits."""
        if self.level < math.inf:
            self.level = advance(self.level, -bits, math.inf, self._packet)

    def keep(self) -> None:
        """End a transmission that did not arrive."""

    def drop_oldest(self, bits: float) -> None:
        """Drop the bits that entered first. Only a buffer does this."""
        raise NotImplementedError

    def drop_unwanted(self) -> float:
        """Drop what the discipline says. Returns the bits/symbol that were lost."""
        return 0.0

    def packets(self) -> Sequence[Packet]:
        """The tracked packets in the queue, the next to be sent first."""
        return ()

    def entered_before(self, slot: int) -> float:
        """The bits held that entered the relay before this slot. Only a buffer knows."""
        raise NotImplementedError


class BufferQueue(Queue):
    """B1 or B2, first in, first out. It starts empty, and knows in which slot its bits entered."""

    def __init__(self, size: float, now: CurrentSlot) -> None:
        super().__init__(0.0, size, now)
        # The latest puts as (slot, bits), at least enough of them to cover the level.
        self._entries: deque[tuple[int, float]] = deque()
        self._entered = 0.0  # the sum of their bits

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        self._forget_those_that_left()
        self._entries.append((self._now.number, bits))
        self._entered += bits
        Queue.put(self, bits, packets)

    def drop_oldest(self, bits: float) -> None:
        self.get(bits)
        self._forget_those_that_left()

    def entered_before(self, slot: int) -> float:
        younger = 0.0
        for entered, bits in reversed(self._entries):
            if entered < slot:
                return nearest(max(0.0, self.level - younger), self._packet)
            younger += bits
        return 0.0

    def _forget_those_that_left(self) -> None:
        entries = self._entries
        while entries and (others := self._entered - entries[0][1]) >= self.level:
            self._entered = others
            entries.popleft()
