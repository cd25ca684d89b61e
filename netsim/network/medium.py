"""The air between the nodes. It keeps the slots' time, and carries the decision and the bits.

A slot is these SimPy events, in this order. Each of them is new in every slot.

1. `slot_start`. The medium fades the links, and the sources hand new traffic to their users.
2. `traffic_queued`, if there are sources. The controller asks the policy, and calls `broadcast`.
3. `announcement`, whose value is the relay that acts and its decision. Each node calls `transmit`
   or `listen`, or is idle.
4. `slot_end`, one time unit after the start. The medium settles what arrives, and the nodes update
   their queues.
5. The recorder's `SlotClose`. The queues drop bits, the components end the slot, and it is logged.

The medium makes these events and gives them their first callback, so it acts before the processes
that wait for them. It uses callbacks and not a process, so that an error in it stops the run at
once. A process's error would come out later, after the nodes had run on without the next slot.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import simpy

from netsim.model.blocks import Draw
from netsim.model.links import Channel
from netsim.model.packets import FLUID, channel_at
from netsim.model.slot import Outcome, capacities_left, carries, settle, true_at_powers
from netsim.model.state import Decision, State, make_state, powers_of
from netsim.network.bit_queues import Queue
from netsim.network.clock import Clock, SlotEnd, SlotStart, TrafficQueued
from netsim.network.component import is_default
from netsim.network.current_slot import CurrentSlot
from netsim.network.link import Link, arrives, true_gain
from netsim.network.packet import Packet
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.topology import Route, RouteTable, only, route_table, topology


@dataclass(slots=True)
class Transmission:
    """What is on the air in one direction in the current slot. Amounts are in bits/symbol."""

    granted: float = 0.0  # what the sender was asked to send
    bits: float = 0.0  # what it sent
    packets: Sequence[Packet] = ()  # if they are tracked
    dropped: float = 0.0  # what its discipline dropped instead of sending
    unheard: float = 0.0  # all the bits, if the receiver did not listen
    arrived: float = 0.0  # all the bits, if they were decoded

    @property
    def arrived_packets(self) -> tuple[Packet, ...]:
        return tuple(self.packets) if self.arrived else ()


_SILENCE = Transmission()  # shared by all slots, so it is never written to


class Medium:
    """`users` are the users' two queues. `buffers` and `links` have a pair for each relay."""

    draws: Iterator[Draw]  # of the coming slots. The engine sets them for each block
    true: Sequence[Channel]  # by relay: the gains and capacities that decide what arrives
    _rounded: Sequence[Channel]  # the same in whole packets, as a State shows it
    on_air: dict[int, Transmission]  # by direction
    outcome: Outcome  # what the slot that ended last moved, lost and spent

    def __init__(
        self,
        env: Clock,
        now: CurrentSlot,
        users: tuple[Queue, Queue],
        buffers: Sequence[tuple[Queue, Queue]],
        links: Sequence[tuple[Link, Link]],
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self.env = env
        self.now = now
        self._users = users
        self._buffers = buffers
        self._packet_recorder = packet_recorder
        self._layout = now.layout
        self._has_traffic = not all(now.layout.saturated)
        self._routes = route_table(topology(links))
        self._own_links = [
            (relay, link1, link2)
            for relay, (link1, link2) in enumerate(links)
            if not (is_default(link1) and is_default(link2))
        ]
        self.announcement = simpy.Event(env)
        self.slot_start = SlotStart(env, 0)
        self.slot_start.callbacks.append(self._start_slot)

    def routes_of(self, node: str) -> tuple[RouteTable, RouteTable]:
        """The routes on which a node sends, and those on which it receives."""
        sending = only(self._routes, lambda route: route.sender == node)
        receiving = only(self._routes, lambda route: route.receiver == node)
        return sending, receiving

    def broadcast(self, relay: int, decision: Decision) -> None:
        """Tell all nodes what this relay and the users are to do."""
        now = self.now
        now.asked = None
        now.acting = relay
        now.decision = decision
        now.copies = {}
        self.announcement.succeed((relay, decision))

    def transmit(self, route: Route, granted: float, bits: float, queue: Queue) -> None:
        """Send the first `bits` of a queue, whose node was asked for `granted`."""
        self.on_air[route.direction] = Transmission(granted, *queue.offer(bits))

    def listen(self, node: str) -> None:
        """Let this node receive what is sent to it in this slot."""
        self._listeners.append(node)

    def update_states(self) -> None:
        """Bring what components see as `state` up to date with the queues."""
        if len(self._buffers) == 1:  # the usual case, which is faster without map()
            self.now.states = [self._state(0)]
        else:
            self.now.states = list(map(self._state, range(len(self._buffers))))

    def _start_slot(self, _: simpy.Event) -> None:
        env = self.env
        self.slot_end = SlotEnd(env, 1)
        self.slot_end.callbacks.append(self._end_slot)
        self.slot_start = SlotStart(env, 1)
        self.slot_start.callbacks.append(self._start_slot)
        if self._has_traffic:
            self.traffic_queued = TrafficQueued(env, 0)
        self.on_air = {1: _SILENCE, 2: _SILENCE}
        self._listeners: list[str] = []
        self._fade(next(self.draws))

    def _end_slot(self, _: simpy.Event) -> None:
        self.outcome = self._settle()
        self.announcement = simpy.Event(self.env)  # which the nodes wait for next

    def _fade(self, draw: Draw) -> None:
        """Start a slot with the gains that were drawn for it."""
        self.now.draw = draw
        self.now.number = draw.slot
        self.true = draw.true
        self._rounded = draw.seen
        self.update_states()  # first, since a link's gain() may look at the new slot
        for relay, link1, link2 in self._own_links:
            drawn = draw.true[relay]
            gain1 = true_gain(link1, drawn.gain1)
            gain2 = true_gain(link2, drawn.gain2)
            if gain1 != drawn.gain1 or gain2 != drawn.gain2:
                self._replace_gains(relay, gain1, gain2)

    def _replace_gains(self, relay: int, gain1: float, gain2: float) -> None:
        layout = self._layout
        self.true = list(self.true)
        self.true[relay] = channel_at(gain1, gain2, layout.powers, FLUID)
        self._rounded = list(self._rounded)
        self._rounded[relay] = channel_at(gain1, gain2, layout.powers, layout.packets)
        self.now.states[relay] = self._state(relay)

    def _state(self, relay: int) -> State:
        """One relay's state, from its channel and its buffers."""
        now = self.now
        user1, user2 = self._users
        buffer1, buffer2 = self._buffers[relay]
        q1 = buffer1.level
        q2 = buffer2.level
        # A buffer whose size was lowered may hold more than that. It then has no room.
        size1 = q1 if buffer1.limit < q1 else buffer1.limit
        size2 = q2 if buffer2.limit < q2 else buffer2.limit
        return make_state(
            now.number, self._rounded[relay], now.draw.coin, q1, q2, user1.level, user2.level,
            (size1, size2), self._layout.packets.size, now.draw.link_states[relay],
        )  # fmt: skip

    def _settle(self) -> Outcome:
        """Bits arrive if their receiver listens and their link decodes them."""
        now = self.now
        mode = now.decision.mode
        true = self.true[now.acting]
        powers = self._layout.powers
        if self._layout.power_control:
            true = true_at_powers(true, now.decision, powers)
            powers = powers_of(now.decision, powers)
        first = self.on_air[1]
        second = self.on_air[2]
        capacities = capacities_left(true, mode, first.bits, second.bits)
        for _, receiver, direction, link, has_default_link in self._routes[now.acting][mode]:
            sent = self.on_air[direction]
            if not sent.bits:
                continue
            capacity = capacities[direction - 1]
            if receiver not in self._listeners:
                sent.unheard = sent.bits
            elif has_default_link:
                sent.arrived = sent.bits if carries(capacity, sent.bits) else 0.0
            elif arrives(link, sent.bits, sent.packets, capacity):
                sent.arrived = sent.bits
            if self._packet_recorder:
                self._packet_recorder.record_transmission(sent.packets, sent.arrived > 0.0)
        return settle(mode, first.bits, second.bits, first.arrived > 0, second.arrived > 0, powers)
