"""Queues that hold the packets themselves. Their levels move just as those of plain queues do."""

import bisect
import itertools
import math
import weakref
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

from sortedcontainers import SortedList

from netsim.errors import SimulationError
from netsim.model.records import DELIVERED, DROPPED
from netsim.network.answers import checked_truth
from netsim.network.bit_queues import Offer, Queue
from netsim.network.current_slot import CurrentSlot
from netsim.network.discipline import Discipline, checked_drops, checked_rank
from netsim.network.packet import Packet
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.queue_view import Entry, QueueView

LONGEST_TUPLE = 32  # packets. A longer queue shows them as a QueueView
LONGEST_LIST = 200  # packets. A queue that grows past that is kept in a SortedList from then on
MOST_DROPPED = 100_000  # before sending, in one slot, by a user who always has data


class TrackedQueue(Queue):
    """A priority queue. The lowest rank is sent first, and among equals the earliest."""

    _discipline: Discipline  # only if the queue has one

    def __init__(
        self, level: float, size: float, now: CurrentSlot, packet_recorder: PacketRecorder
    ) -> None:
        super().__init__(level, size, now)
        self._packet_recorder = packet_recorder
        self._asks_rank = False
        self._asks_drops = False
        self._asks_before_sending = False
        self._held: OrderedDict[Packet, Entry] = OrderedDict()  # in the order of joining
        self._order: list[Entry] | SortedList = []  # the same entries, in the order of sending
        self._on_air: list[Packet] = []  # they are the first in that order
        self._joined = 0  # packets so far
        self._view: weakref.ref[QueueView] | None = None  # the last one that was given out

    def follow(self, discipline: Discipline) -> None:
        """From now on, ask the methods that this discipline overrides."""
        self._discipline = discipline
        own_methods = discipline._netsim.own_methods
        self._asks_rank = "rank" in own_methods
        self._asks_drops = "drops" in own_methods
        self._asks_before_sending = "drops_before_sending" in own_methods
        self.may_drop = self._asks_drops or self._asks_before_sending

    def packets(self) -> Sequence[Packet]:
        if len(self._held) <= LONGEST_TUPLE:
            return tuple([packet for _, _, packet in self._order])
        view = self._view() if self._view else None
        if view is None:
            view = QueueView(self._order)
            self._view = weakref.ref(view)
        return view

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        for packet in packets:  # one by one, since `rank` may look at the queue
            rank = checked_rank(self._discipline, packet) if self._asks_rank else 0
            self._insert(packet, rank)
            self.level = len(self._held) * self._packet

    def offer(self, bits: float) -> Offer:
        wanted = round(bits / self._packet)
        packets = self._on_air = []
        count = 0
        dropped = 0
        while count < wanted and count < len(self._held):
            _, _, packet = self._order[count]
            if self._asks_before_sending and self._drops_before_sending(packet):
                dropped += 1
            else:
                packet._history.attempts += 1
                packets.append(packet)
                count += 1
        return count * self._packet, packets, dropped * self._packet

    def get(self, bits: float) -> None:
        if self._view:
            self._detach_view()
        for packet in self._on_air:
            del self._held[packet]
            self._order.pop(0)
        self.level = len(self._held) * self._packet

    def drop_oldest(self, bits: float) -> None:
        if bits:
            self._drop(list(itertools.islice(self._held, round(bits / self._packet))))

    def drop_unwanted(self) -> float:
        if not self._asks_drops:
            return 0.0
        packets = checked_drops(self._discipline, self._held)
        if packets:
            self._drop(packets)
        return len(packets) * self._packet

    def __getstate__(self) -> dict[str, Any]:
        """A weak reference cannot be copied."""
        return vars(self) | {"_view": None}

    def _drops_before_sending(self, packet: Packet) -> bool:
        """Ask the discipline about the packet that is about to be sent, and drop it if told to."""
        answer = self._discipline.drops_before_sending(packet)
        if is_dropped := checked_truth(self._discipline, "drops_before_sending", answer):
            self._drop([packet])
        return is_dropped

    def _insert(self, packet: Packet, rank: Any) -> None:
        if self._view:
            self._detach_view()
        self._joined += 1
        entry = rank, self._joined, packet
        try:
            if isinstance(self._order, list):  # the faster of the two, while it is short
                bisect.insort(self._order, entry)
                if len(self._order) > LONGEST_LIST:
                    self._order = SortedList(self._order)
            else:
                self._order.add(entry)
        except (TypeError, ValueError) as error:
            raise self._not_comparable(error) from error
        self._held[packet] = entry

    def _remove(self, packets: Sequence[Packet]) -> None:
        if self._view:
            self._detach_view()
        try:
            for packet in packets:
                self._order.remove(self._held.pop(packet))
        except TypeError as error:
            raise self._not_comparable(error) from error
        self.level = len(self._held) * self._packet

    def _drop(self, packets: Sequence[Packet]) -> None:
        self._remove(packets)
        self._packet_recorder.record_exit(packets, DROPPED)

    def _detach_view(self) -> None:
        """The order is about to change, so a view that somebody has kept needs its own copy."""
        if self._view and (view := self._view()):
            view.detach()
        self._view = None

    def _not_comparable(self, error: Exception) -> SimulationError:
        return SimulationError(
            f"slot {self._now.number}: {self._discipline.name}'s rank() returned ranks that cannot "
            f"be compared with each other: {error}."
        )


class SaturatedQueue(TrackedQueue):
    """The queue of user j, if that always has data.

    It holds only packets that were sent in vain. It sends those first, and makes the rest anew.
    """

    def __init__(self, j: int, now: CurrentSlot, packet_recorder: PacketRecorder) -> None:
        super().__init__(math.inf, math.inf, now, packet_recorder)
        self._j = j
        self._new: dict[Packet, Any] = {}  # made in this slot, with their ranks

    def packets(self) -> Sequence[Packet]:
        return *TrackedQueue.packets(self), *self._new

    def offer(self, bits: float) -> Offer:
        _, _, dropped_bits = TrackedQueue.offer(self, bits)
        packets = self._on_air
        for packet in packets:
            packet._history.created = self._now.number
        wanted = round(bits / self._packet)
        dropped = round(dropped_bits / self._packet)
        while len(packets) < wanted:
            [packet] = self._packet_recorder.make(1, self._j)
            self._new[packet] = checked_rank(self._discipline, packet) if self._asks_rank else 0
            if self._asks_before_sending and self._drops_before_sending(packet):
                dropped += 1
                if dropped >= MOST_DROPPED:
                    raise self._drops_for_ever()
            else:
                packet._history.attempts = 1
                packets.append(packet)
        return wanted * self._packet, packets, dropped * self._packet

    def get(self, bits: float) -> None:
        self._remove(self._on_air)

    def keep(self) -> None:
        for packet, rank in self._new.items():
            self._insert(packet, rank)
        self._new.clear()

    def _remove(self, packets: Sequence[Packet]) -> None:
        for packet in packets:
            if packet in self._new:
                del self._new[packet]
            else:
                TrackedQueue._remove(self, [packet])
        self.level = math.inf

    def _drops_for_ever(self) -> SimulationError:
        return SimulationError(
            f"slot {self._now.number}: {self._discipline.name}'s drops_before_sending() has "
            f"dropped {MOST_DROPPED:,} packets in this slot. User {self._j} always has data, so a "
            "new one takes the place of each. Give it traffic, or hold back in User.send()."
        )


class TrackedBuffer(TrackedQueue):
    """B1 or B2 of the relay with the number `relay`, from 1."""

    def __init__(
        self, size: float, relay: int, now: CurrentSlot, packet_recorder: PacketRecorder
    ) -> None:
        super().__init__(0.0, size, now, packet_recorder)
        self._relay = relay

    def put(self, bits: float, packets: Sequence[Packet]) -> None:
        for packet in packets:
            history = packet._history
            history.entered = self._now.number
            history.relay = self._relay
            history.attempts_up = history.attempts
            history.attempts = 0
        TrackedQueue.put(self, bits, packets)

    def get(self, bits: float) -> None:
        self._packet_recorder.record_exit(self._on_air, DELIVERED)
        TrackedQueue.get(self, bits)

    def entered_before(self, slot: int) -> float:
        older = itertools.takewhile(lambda packet: (packet.entered or 0) < slot, self._held)
        return sum(1 for _ in older) * self._packet
