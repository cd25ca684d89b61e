"""The air between the nodes. It carries the decision and the bits, and enforces half duplex."""

from collections.abc import Callable, Sequence
from typing import Any

from netsim.errors import SimulationError
from netsim.model.engine import Layout
from netsim.model.links import Capacities
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2, name_at
from netsim.model.slot import decodes
from netsim.model.state import Decision, State
from netsim.network.clock import Clock, Signal

Link = tuple[str, str]  # from a sender to a receiver
OUTCOME = "in1", "in2", "out1", "out2", "outage1", "outage2"
Outcome = tuple[float, ...]  # a slot's bits by these names. An outage is those sent in vain
Booking = Callable[[float, float, float, float], None]  # takes in1, in2, out1 and out2


def topology(relays: int = 1) -> Any:
    """Four directed links per relay, as a NetworkX graph. None joins two users or two relays."""
    import networkx as nx  # slow to load, and the compiled engine does without

    graph = nx.DiGraph()
    for k in range(1, relays + 1):
        single = nx.DiGraph(link for links in MODE_LINKS.values() for link in links)
        graph.update(nx.relabel_nodes(single, {RELAY: name_at(RELAY, k, relays)}))
    return graph


class Medium:
    """A slot here is `broadcast`, then the nodes' `transmit` and `listen`, then `deliver`."""

    # The current slot, by relay. The engine sets these as the slot begins.
    states: list[State]
    capacities: Sequence[State | Capacities]  # unrounded, also with packets
    ties: Sequence[float]  # as in a Block

    decision: Decision  # as last broadcast, with the rates that it grants

    def __init__(self, env: Clock, layout: Layout, warmup: int, has_custom_parts: bool) -> None:
        self.env, self.packets, self.warmup = env, layout.packets, warmup
        self.has_custom_parts = has_custom_parts
        self.relay_names = [name_at(RELAY, k + 1, layout.relays) for k in range(layout.relays)]
        self.relay = 0  # from 0: the one that acts or, until that is decided, the one in question
        self.order = 0.0  # the slot's coin of that name
        self.home: dict[str, int] = {}  # that index for each relay and buffer, by name
        self.announcement = Signal(env)  # its value is the decision
        self.on_delivery: list[Booking] = []  # each node's way to book what was decoded
        self._directions = {
            (sender, receiver): 1 if sender == USER1 or receiver == USER2 else 2
            for sender, receiver in topology(layout.relays).edges
        }
        self._bits1 = self._bits2 = 0.0  # on the air, from user 1 and from user 2
        self._sending: dict[str, bool] = {}  # a node that listens is False; a silent one is absent

    def broadcast(self, relay: int, decision: Decision) -> None:
        """Open a slot in which this relay acts. `announcement` then wakes the nodes."""
        self.relay, self.decision = relay, decision
        self._bits1 = self._bits2 = 0.0
        self._sending = {}

    def transmit(self, link: Link, bits: float) -> None:
        direction = self._directions.get(link)
        if direction is None:
            raise self._error(f"{link[0]} has no link to {link[1]}")
        if not self._sending.setdefault(link[0], True):
            raise self._error(f"{link[0]} sends and receives at once, but it is half duplex")
        if direction == 1:
            self._bits1 = bits
        else:
            self._bits2 = bits

    def listen(self, node: str) -> None:
        if self._sending.setdefault(node, False):
            raise self._error(f"{node} sends and receives at once, but it is half duplex")

    def deliver(self) -> Outcome:
        """End the slot. Bits arrive if the channel carries them and their receiver listens."""
        uplink, sending = self.decision.mode <= 3, self._sending
        bits1, bits2 = self._bits1, self._bits2
        carried1, carried2 = decodes(self.capacities[self.relay], uplink, bits1, bits2)
        in1 = in2 = out1 = out2 = 0.0
        if not uplink:
            out1 = bits1 if carried1 and sending.get(USER2) is False else 0.0
            out2 = bits2 if carried2 and sending.get(USER1) is False else 0.0
        elif sending.get(self.relay_names[self.relay]) is False:
            in1 = bits1 if carried1 else 0.0
            in2 = bits2 if carried2 else 0.0
        for book in self.on_delivery:
            book(in1, in2, out1, out2)
        return in1, in2, out1, out2, bits1 - in1 - out1, bits2 - in2 - out2

    def _error(self, problem: str) -> SimulationError:
        return SimulationError(f"slot {self.states[0].slot}: {problem}.")
