"""The air between the nodes. It keeps the slots' time, and carries the decision and the bits.

A slot is these SimPy events, in this order. Each of them is new in every slot.

1. `slot_start`. The medium fades the links, and the sources hand new traffic to their users.
2. `traffic_queued`, if there are sources. The controller asks the policy, and calls `broadcast`.
3. `announcement`, whose value is the relay that acts and its decision. Each node calls `transmit`
   or `listen`, or is idle.
4. `slot_end`, one time unit after the start. The medium settles what arrives, and the nodes update
   their queues.
5. The recorder's `SlotClose`. The queues drop bits, the components end the slot, and it is logged.

The medium acts first at its events, since it makes them and gives them their first callback. It is
not a process itself: if it failed as one, the others would wait for events that it never renews.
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
from netsim.network.component import is_stock
from netsim.network.current_slot import CurrentSlot
from netsim.network.link import Link, arrives, true_gain
from netsim.network.packet import Packet
from netsim.network.topology import Route, Timetable, only, timetable, topology


@dataclass(slots=True)
class Transmission:
    """What is on the air in one direction in the current slot. Amounts are in bits/symbol."""

    granted: float = 0.0  # what the sender was asked to send
    bits: float = 0.0  # what it sent
    packets: Sequence[Packet] = ()  # if they are tracked
    unheard: float = 0.0  # all the bits, if the receiver did not listen
    arrived: float = 0.0  # all the bits, if they were decoded


_SILENCE = Transmission()


class Medium:
    """`users` and `buffers` are the queues. Those and the `links` come in pairs, one per relay."""

    draws: Iterator[Draw]  # the engine keeps these coming
    true: Sequence[Channel]  # by relay
    _rounded: Sequence[Channel]  # the same in whole packets, as a State shows it
    on_air: dict[int, Transmission]  # by direction
    outcome: Outcome

    def __init__(
        self,
        env: Clock,
        now: CurrentSlot,
        users: tuple[Queue, Queue],
        buffers: Sequence[tuple[Queue, Queue]],
        links: Sequence[tuple[Link, Link]],
    ) -> None:
        self.env, self.now, self._users, self._buffers = env, now, users, buffers
        self._layout, self._has_traffic = now.layout, not all(now.layout.saturated)
        self._routes = timetable(topology(links))
        self._own_links = [
            (k, *pair) for k, pair in enumerate(links) if not all(map(is_stock, pair))
        ]
        self.announcement, self.slot_start = simpy.Event(env), SlotStart(env, 0)
        self.slot_start.callbacks.append(self._start_slot)

    def routes_of(self, node: str) -> tuple[Timetable, Timetable]:
        """Those on which a node sends, and those on which it receives, by relay and mode."""
        sending = only(self._routes, lambda route: route.sender == node)
        return sending, only(self._routes, lambda route: route.receiver == node)

    def broadcast(self, relay: int, decision: Decision) -> None:
        """Tell all nodes what this relay and the users are to do."""
        now = self.now
        now.asked, now.acting, now.decision, now.copies = None, relay, decision, {}
        self.announcement.succeed((relay, decision))

    def transmit(self, route: Route, granted: float, bits: float, queue: Queue) -> None:
        """Send the first `bits` of a queue, whose node was asked for `granted`."""
        self.on_air[route.direction] = Transmission(granted, bits, queue.offer(bits))

    def listen(self, node: str) -> None:
        self._listeners.append(node)

    def update_states(self) -> None:
        """Bring what components see as `state` up to date with the queues."""
        if len(self._buffers) == 1:
            self.now.states = [self._state(self._rounded[0], self._buffers[0])]
        else:
            self.now.states = list(map(self._state, self._rounded, self._buffers))

    def _start_slot(self, _: simpy.Event) -> None:
        env = self.env
        self.slot_end, self.slot_start = SlotEnd(env, 1), SlotStart(env, 1)
        self.slot_end.callbacks.append(self._end_slot)
        self.slot_start.callbacks.append(self._start_slot)
        if self._has_traffic:
            self.traffic_queued = TrafficQueued(env, 0)
        self.on_air = {1: _SILENCE, 2: _SILENCE}
        self._listeners: list[str] = []
        self._fade()

    def _end_slot(self, _: simpy.Event) -> None:
        self.outcome = self._settle()
        self.announcement = simpy.Event(self.env)  # which the nodes wait for next

    def _fade(self) -> None:
        """Start a slot with the gains that were drawn for it, or those that the links prefer."""
        now, layout = self.now, self._layout
        now.draw = draw = next(self.draws)
        now.number, self.true, self._rounded = draw.slot, draw.true, draw.seen
        self.update_states()  # gain() may look at the new slot
        for k, link1, link2 in self._own_links:
            drawn = draw.true[k]
            gain1, gain2 = true_gain(link1, drawn.gain1), true_gain(link2, drawn.gain2)
            if gain1 != drawn.gain1 or gain2 != drawn.gain2:
                self.true, self._rounded = list(self.true), list(self._rounded)
                self.true[k] = channel_at(gain1, gain2, layout.powers, FLUID)
                self._rounded[k] = channel_at(gain1, gain2, layout.powers, layout.packets)
                now.states[k] = self._state(self._rounded[k], self._buffers[k])

    def _state(self, rounded: Channel, buffers: tuple[Queue, Queue]) -> State:
        now, (user1, user2), (b1, b2) = self.now, self._users, buffers
        q1, q2 = b1.level, b2.level
        # A buffer whose size was lowered may hold more than that. It then has no room.
        sizes = q1 if b1.limit < q1 else b1.limit, q2 if b2.limit < q2 else b2.limit
        return make_state(
            now.number, rounded, now.draw.coin, q1, q2,
            user1.level, user2.level, sizes, self._layout.packets.size,
        )  # fmt: skip

    def _settle(self) -> Outcome:
        """Bits arrive if their receiver listens and their link decodes them."""
        now, on_air, powers = self.now, self.on_air, self._layout.powers
        mode, first, second, true = now.decision.mode, on_air[1], on_air[2], self.true[now.acting]
        if self._layout.power_control:
            true = true_at_powers(true, now.decision, powers)
            powers = powers_of(now.decision, powers)
        capacities = capacities_left(true, mode, first.bits, second.bits)
        for _, receiver, direction, link, is_stock_link in self._routes[now.acting][mode]:
            sent, capacity = on_air[direction], capacities[direction - 1]
            if not sent.bits:
                continue
            if receiver not in self._listeners:
                sent.unheard = sent.bits
            elif is_stock_link:
                sent.arrived = sent.bits if carries(capacity, sent.bits) else 0.0
            elif arrives(link, sent.bits, sent.packets, capacity):
                sent.arrived = sent.bits
        return settle(mode, first.bits, second.bits, first.arrived > 0, second.arrived > 0, powers)
