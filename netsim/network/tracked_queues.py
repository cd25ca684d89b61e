"""Queues that hold the packets themselves. Their levels move just as those of plain queues do."""

import heapq
import itertools
import math
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

from netsim.errors import SimulationError
from netsim.model.records import DELIVERED, DROPPED
from netsim.network.answers import checked_truth
from netsim.network.bit_queues import Offer, Queue
from netsim.network.current_slot import CurrentSlot
from netsim.network.discipline import Discipline, checked_drops, checked_rank
from netsim.network.packet import Packet
from netsim.network.packet_recorder import PacketRecorder

MOST_DROPPED = 100_000  # before sending, in one slot, by a user who always has data

_Entry = tuple[Any, int, Packet]
"""A rank, a number in the order of joining, and the packet. A named tuple would be slower."""


class TrackedQueue(Queue):
    """A priority queue. The lowest rank is sent first, and among equals the earliest."""

    def __init__(
        self,
        level: float,
        size: float,
        now: CurrentSlot,
        packet_recorder: PacketRecorder,
        discipline: Discipline | None,
    ) -> None:
        super().__init__(level, size, now)
        self._packet_recorder = packet_recorder
        self.discipline = discipline
        self.has_discipline = discipline is not None
        self._held: OrderedDict[Packet, None] = OrderedDict()  # in the order of joining
        self._heap: list[_Entry] = []  # it may still list packets that were dropped
        self._on_air: list[_Entry] = []  # held, but out of the heap
        self._joined = 0  # packets so far
        self._in_order: tuple[Packet, ...] | None = ()  # of sending; None once it is out of date

    def packets(self) -> tuple[Packet, ...]:
        if self._in_order is None:
            self._sort()
            self._in_order = tuple([packet for _, _, packet in self._on_air + self._heap])
        return self._in_order

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        for packet in packets:
            self._push(self._join(packet))
            Queue.put(self, self._packet, ())  # one by one, since `rank` may look at the queue

    def offer(self, bits: float) -> Offer:
        count = round(bits / self._packet)
        packets: list[Packet] = []
        dropped = 0
        while len(packets) < count and (packet := self._next_to_send(dropped)):
            if self._refuses(packet):
                self._drop([packet])
                dropped += 1
            else:
                self._put_first_on_air()
                packets.append(packet)
        sent = bits if len(packets) == count else len(packets) * self._packet
        return sent, packets, dropped * self._packet

    def get(self, bits: float) -> None:
        entries = self._on_air
        self._on_air = []
        self._in_order = None
        if bits:
            self._remove([packet for _, _, packet in entries])
        else:
            for entry in entries:
                self._push(entry)

    def drop_oldest(self, bits: float) -> None:
        if bits:
            self._drop(list(itertools.islice(self._held, round(bits / self._packet))))

    def drop_unwanted(self) -> float:
        if self.discipline is None:
            return 0.0
        packets = checked_drops(self.discipline, self._held)
        if packets:
            self._drop(packets)
        return len(packets) * self._packet

    def _join(self, packet: Packet) -> _Entry:
        """Rank a new packet and hold it. The caller puts its entry in the heap."""
        rank = 0 if self.discipline is None else checked_rank(self.discipline, packet)
        self._held[packet] = None
        self._in_order = None
        self._joined += 1
        return rank, self._joined, packet

    def _next_to_send(self, dropped: int) -> Packet | None:
        """The first packet that is not yet on the air, after so many were dropped in this slot."""
        while self._heap:
            _, _, packet = self._heap[0]
            if packet in self._held:
                return packet
            self._pop()
        return None

    def _refuses(self, packet: Packet) -> bool:
        """Whether the discipline drops the packet that is about to be sent."""
        if self.discipline is None:
            return False
        answer = self.discipline.drops_before_sending(packet)
        return checked_truth(self.discipline, "drops_before_sending", answer)

    def _put_first_on_air(self) -> None:
        entry = self._pop()
        self._on_air.append(entry)
        _, _, packet = entry
        packet._history.attempts += 1

    def _pop(self) -> _Entry:
        try:
            return heapq.heappop(self._heap)
        except (TypeError, ValueError) as error:
            raise self._not_comparable(error) from error

    def _push(self, entry: _Entry) -> None:
        try:
            heapq.heappush(self._heap, entry)
        except (TypeError, ValueError) as error:
            raise self._not_comparable(error) from error

    def _sort(self) -> None:
        """Sort the heap, and take the dropped packets out of it. A sorted list is still a heap."""
        try:
            self._heap = sorted([entry for entry in self._heap if entry[2] in self._held])
        except (TypeError, ValueError) as error:
            raise self._not_comparable(error) from error

    def _remove(self, packets: Sequence[Packet]) -> None:
        for packet in packets:
            del self._held[packet]
        self._in_order = None
        Queue.get(self, len(packets) * self._packet)

    def _drop(self, packets: Sequence[Packet]) -> None:
        self._remove(packets)
        self._packet_recorder.record_exit(packets, DROPPED)
        if len(self._heap) > 2 * len(self._held) + 16:  # it is mostly dropped packets
            self._sort()

    def _not_comparable(self, error: Exception) -> SimulationError:
        assert self.discipline is not None
        return SimulationError(
            f"slot {self._now.number}: {self.discipline.name}'s rank() returned ranks that cannot "
            f"be compared with each other: {error}."
        )


class SaturatedQueue(TrackedQueue):
    """The queue of user j, if that always has data.

    It holds only packets that were sent in vain. It sends those first, and makes the rest anew.
    """

    def __init__(
        self,
        j: int,
        now: CurrentSlot,
        packet_recorder: PacketRecorder,
        discipline: Discipline | None,
    ) -> None:
        super().__init__(math.inf, math.inf, now, packet_recorder, discipline)
        self._j = j

    def _put_first_on_air(self) -> None:
        _, _, packet = self._heap[0]
        packet._history.created = self._now.number
        TrackedQueue._put_first_on_air(self)

    def _next_to_send(self, dropped: int) -> Packet | None:
        if dropped >= MOST_DROPPED:
            assert self.discipline is not None
            raise SimulationError(
                f"slot {self._now.number}: {self.discipline.name}'s drops_before_sending() has "
                f"dropped {dropped:,} packets in this slot. User {self._j} always has data, so a "
                "new one takes the place of each. Give it traffic, or hold back in User.send()."
            )
        if len(self._held) == len(self._on_air):
            [packet] = self._packet_recorder.make(1, self._j)
            self._heap = [self._join(packet)]
        return TrackedQueue._next_to_send(self, dropped)


class TrackedBuffer(TrackedQueue):
    """B1 or B2 of the relay with the number `relay`, from 1."""

    def __init__(
        self,
        size: float,
        relay: int,
        now: CurrentSlot,
        packet_recorder: PacketRecorder,
        discipline: Discipline | None,
    ) -> None:
        super().__init__(0.0, size, now, packet_recorder, discipline)
        self._relay = relay

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        if bits:  # otherwise these packets were sent in vain
            for packet in packets:
                history = packet._history
                history.entered = self._now.number
                history.relay = self._relay
                history.attempts_up = history.attempts
                history.attempts = 0
            TrackedQueue.put(self, bits, packets)

    def get(self, bits: float) -> None:
        if bits:
            self._packet_recorder.record_exit([packet for _, _, packet in self._on_air], DELIVERED)
        TrackedQueue.get(self, bits)

    def entered_before(self, slot: int) -> float:
        older = itertools.takewhile(lambda packet: (packet.entered or 0) < slot, self._held)
        return sum(1 for _ in older) * self._packet
