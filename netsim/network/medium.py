"""The air between the nodes. It carries the decision and the bits, and enforces half duplex."""

from collections.abc import Callable, Sequence
from typing import Any

import simpy

from netsim.errors import SimulationError
from netsim.model.engine import Layout
from netsim.model.links import Capacities
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2, name_at
from netsim.model.slot import decodes
from netsim.model.state import Decision, State

Link = tuple[str, str]  # from a sender to a receiver
Flows = tuple[float, float, float, float]  # bits into a relay's B1 and B2, and out of them
NO_FLOWS = 0.0, 0.0, 0.0, 0.0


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
    order: float  # the coins of a Block
    ties: Sequence[float]

    decision: Decision  # as last broadcast
    flows: Flows  # of the last slot that ended
    outages: tuple[float, float]  # its bits sent in vain, by direction

    def __init__(self, env: simpy.Environment, layout: Layout, warmup: int) -> None:
        self.env, self.packets, self.warmup = env, layout.packets, warmup
        self.relay_names = [name_at(RELAY, k + 1, layout.relays) for k in range(layout.relays)]
        self.relay = 0  # the index of the one that acts, or that the controller asks about
        self.home: dict[str, int] = {}  # that index for each relay and buffer, by name
        self.announcement = env.event()  # fires with the next decision
        self.on_delivery: list[Callable[[], None]] = []  # each node's way to book the `flows`
        self._directions = {
            (sender, receiver): 0 if sender == USER1 or receiver == USER2 else 1
            for sender, receiver in topology(layout.relays).edges
        }
        self._on_air = [0.0, 0.0]  # by direction
        self._sending: dict[str, bool] = {}  # a node that listens is False; a silent one is absent

    def broadcast(self, relay: int, decision: Decision) -> None:
        self.relay, self.decision, self._on_air, self._sending = relay, decision, [0.0, 0.0], {}
        self.announcement.succeed(decision)
        self.announcement = simpy.Event(self.env)

    def transmit(self, link: Link, bits: float) -> None:
        direction = self._directions.get(link)
        if direction is None:
            raise self._error(f"{link[0]} has no link to {link[1]}")
        if not self._sending.setdefault(link[0], True):
            raise self._error(f"{link[0]} sends and receives at once, but it is half duplex")
        self._on_air[direction] = bits

    def listen(self, node: str) -> None:
        if self._sending.setdefault(node, False):
            raise self._error(f"{node} sends and receives at once, but it is half duplex")

    def deliver(self) -> None:
        """End the slot. Bits arrive if the channel carries them and their receiver listens."""
        uplink, (bits1, bits2), sending = self.decision.mode <= 3, self._on_air, self._sending
        carried1, carried2 = decodes(self.capacities[self.relay], uplink, bits1, bits2)
        if uplink:
            heard1 = heard2 = sending.get(self.relay_names[self.relay]) is False
        else:
            heard1, heard2 = sending.get(USER2) is False, sending.get(USER1) is False
        moved1 = bits1 if carried1 and heard1 else 0.0
        moved2 = bits2 if carried2 and heard2 else 0.0
        self.flows = (moved1, moved2, 0.0, 0.0) if uplink else (0.0, 0.0, moved1, moved2)
        self.outages = bits1 - moved1, bits2 - moved2
        for book in self.on_delivery:
            book()

    def _error(self, problem: str) -> SimulationError:
        return SimulationError(f"slot {self.states[0].slot}: {problem}.")
