"""The air between the nodes. It fades the links, and carries the decision and the bits.

The controller's process leads each slot through these steps.

1. `start_slot`. The medium fades the links, and the sources hand new traffic to their users.
2. The controller asks the policy, and calls `broadcast`.
3. An announcement, if a node has anything to do. This event wakes the nodes that the mode concerns,
   and its value is the slot's two transmissions. Each of those nodes sends or listens.
4. `end_slot`, one time unit after the start. The medium settles what arrives, and moves that from
   the senders' queues to the receivers.
5. The slot is closed: the queues drop bits, the components end the slot, and it is logged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import simpy

from netsim.model.links import Channel, ChannelRow
from netsim.model.modes import UPLINK
from netsim.model.packets import FLUID, channel_at
from netsim.model.slot import capacities_left, carries, settle, true_at_powers
from netsim.model.state import Decision, powers_of
from netsim.network.clock import Clock
from netsim.network.component import Node
from netsim.network.current_slot import CurrentSlot
from netsim.network.link import Link, arrives, true_gain
from netsim.network.network_view import Parts
from netsim.network.packet import Packet
from netsim.network.packet_recorder import PacketRecorder
from netsim.network.recorder import Recorder
from netsim.network.source import Traffic
from netsim.network.states import States
from netsim.network.topology import NO_ROUTE, Route, RouteTable


@dataclass(slots=True)
class Transmission:
    """One direction of the current slot. Amounts are in bits/symbol."""

    route: Route  # who sends to whom
    granted: float = 0.0  # what the sender is asked to send
    bits: float = 0.0  # what it sent
    packets: Sequence[Packet] = ()  # if they are tracked
    is_heard: bool = True  # the receiver listens
    arrived: float = 0.0  # all the bits, if they were decoded

    def end_at_sender(self) -> None:
        """Bits that arrived leave the sender's queue, and others stay."""
        route = self.route
        if self.arrived:
            route.queue.get(self.arrived)
            route.sender.sent += self.arrived
        else:
            route.queue.keep()

    def end_at_receiver(self) -> None:
        """Give the receiver the bits that arrived. A relay stores them."""
        route = self.route
        if route.buffer is not None:
            route.buffer.put(self.arrived, self.packets)
        route.receiver.received += self.arrived


OnAir = tuple[Transmission, Transmission]
"""Direction 1, then direction 2."""

_UNUSED = Transmission(NO_ROUTE)  # shared by all slots, so it is never written to
_SILENCE = _UNUSED, _UNUSED
_new_tuple = tuple.__new__  # makes a named tuple in half the time of its own class


class Announcer:
    """Holds the next announcement to some of the nodes, for which those wait."""

    def __init__(self, env: Clock) -> None:
        self.announcement = simpy.Event(env)


class Medium:
    """`packet_recorder` is None unless packets are tracked."""

    draws: Iterator[tuple[Any, ...]]  # the coming slots' `Block.rows`, which the engine sets
    _true: Sequence[ChannelRow]  # by relay: the gains and capacities that decide what arrives

    def __init__(
        self,
        env: Clock,
        now: CurrentSlot,
        states: States,
        parts: Parts,
        routes: RouteTable,
        traffic: Sequence[Traffic],
        recorder: Recorder,
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self.env = env
        self.now = now
        self.states = states
        self._layout = now.layout
        self._nodes = *parts.users, *parts.relays
        self._routes = routes
        self._traffic = traffic
        self._recorder = recorder
        self._packet_recorder = packet_recorder
        self._own_gains = [
            (relay, *pair)
            for relay, pair in enumerate(parts.links)
            if any("gain" in link._netsim.own_methods for link in pair)
        ]
        self._on_air: OnAir = _SILENCE
        self._to_users = Announcer(env)
        self._to_relays = [Announcer(env) for _ in parts.relays]
        if any("listens" in node._netsim.own_methods for node in self._nodes):
            self._to_relays = [self._to_users] * len(parts.relays)  # the receivers must wake too

    def announcer_of(self, node: Node) -> Announcer:
        """The one to which a user or a relay must attend."""
        relay = node._netsim.own_relay
        return self._to_users if relay is None else self._to_relays[relay]

    def start_slot(self) -> None:
        """Take the gains that were drawn for the next slot, and let its traffic arrive."""
        now = self.now
        (
            now.number, seen, self._true, now.link_states,
            now.coin, now.order, now.ties, now.arrivals,
        ) = next(self.draws)  # fmt: skip
        self.states.start_slot(seen)
        for relay, link1, link2 in self._own_gains:
            self._ask_gains(relay, link1, link2)
        if self._traffic:
            for traffic in self._traffic:
                traffic.arrive()
            self.states.include_arrivals()

    def broadcast(self, relay: int, decision: Decision) -> None:
        """Make known what this relay and the users are to do, and wake the nodes if need be."""
        now = self.now
        now.asked = None
        now.acting = relay
        now.decision = decision
        now.copies = {}
        route1, route2 = self._routes[relay][decision.mode]
        first = _transmission(route1, decision.rate1) if route1 else _UNUSED
        second = _transmission(route2, decision.rate2) if route2 else _UNUSED
        if first is _UNUSED and second is _UNUSED:
            self._on_air = _SILENCE
        else:
            self._on_air = first, second
            announcer = self._to_users if decision.mode in UPLINK else self._to_relays[relay]
            announcer.announcement.succeed(self._on_air)
            announcer.announcement = simpy.Event(self.env)

    def end_slot(self) -> None:
        """Settle what arrives, and hand it over. The other bits stay with their senders."""
        now = self.now
        on_air = self._on_air
        first, second = on_air
        if on_air is not _SILENCE:
            self._settle(first, second)
        if now.ended is not _SILENCE:  # forget what the last slot moved
            for node in self._nodes:
                node.sent = node.received = 0.0
        now.ended = on_air
        if on_air is _SILENCE:
            return
        # The senders go first, since a buffer's discipline may look at their queues.
        if first.bits:
            first.end_at_sender()
        if second.bits:
            second.end_at_sender()
        if first.arrived:
            first.end_at_receiver()
        if second.arrived:
            second.end_at_receiver()

    def _ask_gains(self, relay: int, link1: Link, link2: Link) -> None:
        drawn = Channel._make(self._true[relay])
        gain1 = true_gain(link1, drawn.gain1)
        gain2 = true_gain(link2, drawn.gain2)
        if gain1 != drawn.gain1 or gain2 != drawn.gain2:
            layout = self._layout
            self._true = list(self._true)
            self._true[relay] = channel_at(gain1, gain2, layout.powers, FLUID)
            rounded = channel_at(gain1, gain2, layout.powers, layout.packets)
            self.states.replace_channel(relay, rounded)
            self._recorder.note_gains(relay, gain1, gain2)

    def _settle(self, first: Transmission, second: Transmission) -> None:
        """Find what arrives of the bits on the air, and log it."""
        now = self.now
        mode = now.decision.mode
        true = _new_tuple(Channel, self._true[now.acting])
        powers = self._layout.powers
        if self._layout.power_control:
            true = true_at_powers(true, now.decision, powers)
            powers = powers_of(now.decision, powers)
        bits1 = first.bits
        bits2 = second.bits
        capacity1, capacity2 = capacities_left(true, mode, bits1, bits2)
        decoded1 = bits1 > 0.0 and self._carry(first, capacity1)
        decoded2 = bits2 > 0.0 and self._carry(second, capacity2)
        outcome = settle(mode, bits1, bits2, decoded1, decoded2, powers)
        self._recorder.note_outcome(first.granted, second.granted, outcome)

    def _carry(self, signal: Transmission, capacity: float) -> bool:
        """Bits arrive if their receiver listens and their link decodes them."""
        route = signal.route
        if not signal.is_heard:
            decoded = False
            self._recorder.column(f"unheard{route.direction}")[self.now.number] = signal.bits
        elif route.asks_link:
            decoded = arrives(route.link, signal.bits, signal.packets, capacity)
        else:
            decoded = carries(capacity, signal.bits)
        if decoded:
            signal.arrived = signal.bits
        if self._packet_recorder:
            self._packet_recorder.record_transmission(signal.packets, decoded)
        return decoded


def _transmission(route: Route, rate: float) -> Transmission:
    """What is granted on a route. It is unused if there is nothing to send and nobody to ask."""
    level = route.queue.level
    granted = rate if rate < level else level
    if granted > 0.0 or route.asks_receiver:
        return Transmission(route, granted)
    return _UNUSED
