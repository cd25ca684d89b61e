"""A long queue's `packets`, which a researcher's code can read without paying for all of them."""

from collections.abc import Iterator, Sequence
from typing import Any

from netsim.network.packet import Packet

Entry = tuple[Any, int, Packet]
"""A rank, a number in the order of joining, and the packet. A named tuple would be slower."""


class QueueView(Sequence[Packet]):
    """Acts as the tuple of the packets in `entries`, but fetches only those that are read.

    Like a tuple it never changes: the queue calls `detach` before it changes `entries`.
    """

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries

    def detach(self) -> None:
        """Keep a copy of the entries as they are now."""
        self._entries = list(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple([packet for _, _, packet in self._entries[index]])
        _, _, packet = self._entries[range(len(self))[index]]  # which checks it as a tuple does
        return packet

    def __iter__(self) -> Iterator[Packet]:
        """In ever longer slices, so that a loop that ends early has fetched few."""
        start = 0
        while start < len(self):
            stop = 2 * start + 4
            yield from self[start:stop]
            start = stop

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple | QueueView):
            return NotImplemented
        return len(self) == len(other) and self[:] == other[:]

    def __hash__(self) -> int:
        return hash(self[:])

    def __add__(self, other: Any) -> Any:
        return self[:] + other

    def __radd__(self, other: Any) -> Any:
        return other + self[:] if isinstance(other, tuple) else NotImplemented

    def __mul__(self, times: int) -> Any:
        return self[:] * times

    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self[:],)

    def __repr__(self) -> str:
        return repr(self[:])
