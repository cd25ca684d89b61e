"""The air between the nodes. It keeps the slots' time, and carries the decision and the bits.

A slot is three SimPy events, each of them new in every slot:

1. `slot_start`. The medium fades the links. The sources hand new traffic to their users. The
   controller asks the policy about each relay, and calls `broadcast`.
2. `announcement`, whose value is the decision. Each node calls `transmit` or `listen`, or is idle.
3. `slot_end`, one time unit after the start. The medium settles the slot, as `outcome`. The nodes
   update their queues from it, and the recorder logs the slot.

Processes that wait for the same event resume in the order in which they began to wait. The medium
comes before them all, since it makes the events and gives them their first callback. It is not a
process itself: if it failed as one, the others would go on waiting for events that it never renews.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import simpy

from netsim.errors import Notice, SimulationError
from netsim.model.blocks import Draw
from netsim.model.layout import Layout
from netsim.model.links import Channel
from netsim.model.modes import MODES, RELAY, UPLINK, USER1, USER2, name_at
from netsim.model.packets import FLUID, channel_at
from netsim.model.slot import Outcome, capacities_left, settle, true_at_powers
from netsim.model.state import Decision, State, make_state, powers_of
from netsim.network.clock import Clock, SlotEnd, SlotStart
from netsim.network.component import Node, checked_truth
from netsim.network.link import Link, arrives, true_gain

if TYPE_CHECKING:
    from netsim.network.controller import Controller
    from netsim.network.relay import Relay
    from netsim.network.user import User


def topology(relays: int = 1) -> Any:
    """A NetworkX graph with four hops per relay. None joins two users or two relays."""
    import networkx as nx  # slow to load, and the compiled engine does without

    graph, hops = nx.DiGraph(), {hop for mode in MODES.values() for hop in mode.hops}
    single = nx.DiGraph((*hop, {"direction": hop.direction}) for hop in hops)
    for k in range(1, relays + 1):
        graph.update(nx.relabel_nodes(single, {RELAY: name_at(RELAY, k, relays)}))
    return graph


class Medium:
    """All that the processes share. Relays are counted from 0 here."""

    # The parts of the network, which the engine connects.
    users: "tuple[User, User]"
    relays: "tuple[Relay, ...]"
    links: list[tuple[Link, Link]]  # by relay
    controller: "Controller"
    home: dict[str, int]  # the relay to which each relay, buffer and link belongs, by name
    queues: dict[str, Any]  # by name: each user's Queue, and each buffer's BufferQueue

    # The current slot.
    draws: Iterator[Draw]  # the engine keeps these coming
    draw: Draw
    slot: int
    true: list[Channel]  # by relay
    _rounded: list[Channel]  # the same in whole packets, as a State shows it
    states: list[State]  # by relay: what a controller with perfect knowledge sees
    observed: list[State]  # by relay: what a Selector believes
    relay: int  # the one that is being asked about, and then the one that acts
    decision: Decision  # as broadcast
    outcome: Outcome

    def __init__(self, env: Clock, layout: Layout, warmup: int) -> None:
        self.env, self.layout, self.packet, self.warmup = env, layout, layout.packet, warmup
        self.slot, self.relay = -1, 0
        self.notices: dict[str, Notice] = {}  # by their cause, so that each is given once
        hops = topology(layout.relays).edges(data="direction")
        self._directions = {(sender, receiver): j for sender, receiver, j in hops}
        self.slot_start = SlotStart(env, 0)
        self.slot_start.callbacks.append(self._start_slot)
        self.announcement, self.decision = env.event(), self.idle()

    def _start_slot(self, _: simpy.Event) -> None:
        self.slot_end, self.slot_start = SlotEnd(self.env, 1), SlotStart(self.env, 1)
        self.slot_end.callbacks.append(self._end_slot)
        self.slot_start.callbacks.append(self._start_slot)
        self._on_air = {1: 0.0, 2: 0.0}  # bits/symbol, by direction
        self._senders: set[str] = set()
        self._listeners: set[str] = set()
        self._fade()

    def _end_slot(self, _: simpy.Event) -> None:
        self.outcome = self._settle()
        self.announcement = self.env.event()  # which the nodes wait for next

    def broadcast(self, relay: int, decision: Decision) -> None:
        """Tell all nodes what this relay and the users are to do."""
        self.relay, self.decision = relay, decision
        self._powers = powers_of(decision, self.layout.powers)
        self.announcement.succeed(decision)

    def transmit(self, sender: str, receiver: str, bits: float) -> None:
        direction = self._directions.get((sender, receiver))
        if direction is None:
            raise SimulationError(f"slot {self.slot}: {sender} has no link to {receiver}.")
        self._on_air[direction] = bits
        self._senders.add(sender)

    def listen(self, node: Node) -> None:
        """Let a node receive in this slot, if it is willing to."""
        if checked_truth(node, "listens", node.listens()):
            self._listeners.add(node.name)

    def _fade(self) -> None:
        """Start a slot with the gains that were drawn for it, or those that the links prefer."""
        self.draw = draw = next(self.draws)
        self.slot, self.true, self._rounded = draw.slot, list(draw.true), list(draw.seen)
        self.update_states()  # gain() may look at the new slot
        for k, (link1, link2) in enumerate(self.links):
            drawn = draw.true[k]
            gain1, gain2 = true_gain(link1, drawn.gain1), true_gain(link2, drawn.gain2)
            if gain1 != drawn.gain1 or gain2 != drawn.gain2:
                self.true[k] = channel_at(gain1, gain2, self.layout.powers, FLUID)
                self._rounded[k] = channel_at(gain1, gain2, self.layout.powers, self.layout.packets)
                self.states[k] = self._state(k)

    def update_states(self) -> None:
        """Bring `states` up to date with the queues."""
        self.states = list(map(self._state, range(len(self.relays))))

    def _state(self, k: int) -> State:
        queues, relay = self.queues, self.relays[k]
        b1, b2 = queues[relay.buffer1.name], queues[relay.buffer2.name]
        return make_state(
            self.slot, self._rounded[k], self.draw.coin, b1.level, b2.level,
            queues[USER1].level, queues[USER2].level, (b1.size, b2.size), self.packet,
        )  # fmt: skip

    def _settle(self) -> Outcome:
        """Bits arrive if their receiver listens and their link decodes them."""
        if both := self._senders & self._listeners:
            raise SimulationError(
                f"slot {self.slot}: {min(both)} sends and receives at once, but it is half duplex."
            )
        decision, usual, listeners = self.decision, self.layout.powers, self._listeners
        if powers_of(decision, usual) != self._powers:
            raise SimulationError(
                f"slot {self.slot}: a component changed a power in self.decision. Only the policy "
                "or the controller can set powers, in the Decision that it returns."
            )
        mode, bits1, bits2 = decision.mode, self._on_air[1], self._on_air[2]
        true = true_at_powers(self.true[self.relay], decision, usual)
        left1, left2 = capacities_left(true, mode, bits1, bits2)
        link1, link2 = self.links[self.relay]
        if mode in UPLINK:
            is_heard = self.relays[self.relay].name in listeners
            decoded1 = bits1 > 0.0 and is_heard and arrives(link1, bits1, left1)
            decoded2 = bits2 > 0.0 and is_heard and arrives(link2, bits2, left2)
        else:  # user 1's bits go on over link 2
            decoded1 = bits1 > 0.0 and USER2 in listeners and arrives(link2, bits1, left1)
            decoded2 = bits2 > 0.0 and USER1 in listeners and arrives(link1, bits2, left2)
        return settle(mode, bits1, bits2, decoded1, decoded2, self._powers)

    def idle(self) -> Decision:
        """What a relay that does not act is told."""
        power = 0.0 if self.layout.power_control else None
        return Decision(0, 0.5, 0.0, 0.0, None, power, power, power)

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps the last slot for its components to read, but cannot run on."""
        live = "draws", "slot_start", "announcement", "slot_end"
        return {name: value for name, value in vars(self).items() if name not in live}
