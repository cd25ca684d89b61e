"""The air between the nodes. It fades the links, and carries the decision and the bits.

The controller's process leads each slot through these steps.

1. `start_slot`. The medium fades the links, and the sources hand new traffic to their users.
2. The controller asks the policy, and calls `broadcast`.
3. The event `announcement`, whose value is the slot's two transmissions. Each node sends, listens
   or is idle. A slot in which no node has anything to do has no such event.
4. The event `slot_end`, one time unit after the start. The medium settles what arrives, and then
   the nodes update their queues.
5. The slot is closed: the queues drop bits, the components end the slot, and it is logged.

Each event is new in every slot.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import simpy

from netsim.model.blocks import Draw
from netsim.model.links import Channel
from netsim.model.packets import FLUID, channel_at
from netsim.model.slot import capacities_left, carries, settle, true_at_powers
from netsim.model.state import Decision, powers_of
from netsim.network.clock import Clock, SlotEnd
from netsim.network.current_slot import CurrentSlot
from netsim.network.link import Link, arrives, true_gain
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
    dropped: float = 0.0  # what its discipline dropped instead of sending
    is_heard: bool = True  # the receiver listens
    arrived: float = 0.0  # all the bits, if they were decoded


OnAir = tuple[Transmission, Transmission]
"""Direction 1, then direction 2."""

_UNUSED = Transmission(NO_ROUTE)  # shared by all slots, so it is never written to
_SILENCE = _UNUSED, _UNUSED


class Medium:
    """`links` has a pair for each relay. `packet_recorder` is None unless packets are tracked."""

    draws: Iterator[Draw]  # of the coming slots. The engine sets them for each block
    slot_end: SlotEnd
    _true: Sequence[Channel]  # by relay: the gains and capacities that decide what arrives

    def __init__(
        self,
        env: Clock,
        now: CurrentSlot,
        states: States,
        links: Sequence[tuple[Link, Link]],
        routes: RouteTable,
        traffic: Sequence[Traffic],
        recorder: Recorder,
        packet_recorder: PacketRecorder | None,
    ) -> None:
        self.env = env
        self.now = now
        self.states = states
        self._layout = now.layout
        self._routes = routes
        self._traffic = traffic
        self._recorder = recorder
        self._packet_recorder = packet_recorder
        self._own_gains = [
            (relay, *pair)
            for relay, pair in enumerate(links)
            if any("gain" in link._netsim.own_methods for link in pair)
        ]
        self.on_air: OnAir = _SILENCE
        self._ended: OnAir = _SILENCE  # the last slot's, which the nodes still show
        self.announcement = simpy.Event(env)

    def start_slot(self) -> None:
        """Take the gains that were drawn for the next slot, and let its traffic arrive."""
        draw = next(self.draws)
        self.now.draw = draw
        self.now.number = draw.slot
        self._true = draw.true
        self.states.start_slot(draw.seen)
        for relay, link1, link2 in self._own_gains:
            self._ask_gains(relay, link1, link2)
        if self._traffic:
            for traffic in self._traffic:
                traffic.arrive()
            self.states.include_arrivals()

    def broadcast(self, relay: int, decision: Decision) -> bool:
        """Make known what this relay and the users are to do. Returns whether the nodes wake."""
        now = self.now
        now.asked = None
        now.acting = relay
        now.decision = decision
        now.copies = {}
        self.slot_end = SlotEnd(self.env, 1)
        self.slot_end.callbacks.append(self._end_slot)
        route1, route2 = self._routes[relay][decision.mode]
        first = _transmission(route1, decision.rate1) if route1 else _UNUSED
        second = _transmission(route2, decision.rate2) if route2 else _UNUSED
        if first is second:
            self.on_air = _SILENCE
            return False
        self.on_air = first, second
        self.announcement.succeed(self.on_air)
        return True

    def _ask_gains(self, relay: int, link1: Link, link2: Link) -> None:
        drawn = self._true[relay]
        gain1 = true_gain(link1, drawn.gain1)
        gain2 = true_gain(link2, drawn.gain2)
        if gain1 != drawn.gain1 or gain2 != drawn.gain2:
            layout = self._layout
            self._true = list(self._true)
            self._true[relay] = channel_at(gain1, gain2, layout.powers, FLUID)
            rounded = channel_at(gain1, gain2, layout.powers, layout.packets)
            self.states.replace_channel(relay, rounded)
            self._recorder.note_gains(relay, gain1, gain2)

    def _end_slot(self, _: simpy.Event) -> None:
        if self.on_air is not _SILENCE:
            self._settle()
            self.announcement = simpy.Event(self.env)  # which the nodes wait for next
        if self._ended is not _SILENCE:
            self._clear_nodes()
        self._ended = self.on_air

    def _settle(self) -> None:
        """Find what arrives of the bits on the air, and log it."""
        now = self.now
        mode = now.decision.mode
        true = self._true[now.acting]
        powers = self._layout.powers
        if self._layout.power_control:
            true = true_at_powers(true, now.decision, powers)
            powers = powers_of(now.decision, powers)
        first, second = self.on_air
        capacity1, capacity2 = capacities_left(true, mode, first.bits, second.bits)
        decoded1 = first.bits > 0.0 and self._carry(first, capacity1)
        decoded2 = second.bits > 0.0 and self._carry(second, capacity2)
        outcome = settle(mode, first.bits, second.bits, decoded1, decoded2, powers)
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

    def _clear_nodes(self) -> None:
        """Take the last slot's bits and packets off the nodes that sent and received them."""
        for signal in self._ended:
            if signal.arrived:
                sender = signal.route.sender
                sender.sent = 0.0
                sender._netsim.sent_packets = ()
                receiver = signal.route.receiver
                receiver.received = 0.0
                receiver._netsim.received_packets = ()


def _transmission(route: Route, rate: float) -> Transmission:
    """What is granted on a route. It is unused if there is nothing to send and nobody to ask."""
    level = route.queue.level
    granted = rate if rate < level else level
    if granted > 0.0 or route.asks_receiver:
        return Transmission(route, granted)
    return _UNUSED
