"""The air between the nodes. It carries the decision and the bits, and enforces half duplex."""

from collections.abc import Callable
from typing import Any

import simpy

from netsim.errors import SimulationError
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2
from netsim.model.slot import decodes
from netsim.model.state import Decision, State

Link = tuple[str, str]  # from a sender to a receiver


def topology() -> Any:
    """The four directed links, as a NetworkX graph. There is none between the users."""
    import networkx as nx  # slow to load, and the compiled engine does without

    return nx.DiGraph(link for links in MODE_LINKS.values() for link in links)


class Medium:
    """A slot here is `broadcast`, then the nodes' `transmit` and `listen`, then `deliver`."""

    state: State  # the true channel of the current slot
    decision: Decision  # as last broadcast
    flows: tuple[float, float, float, float]  # the last slot's bits into B1 and B2, and out of them
    outages: tuple[float, float]  # its bits sent in vain, by direction

    def __init__(self, env: simpy.Environment, warmup: int) -> None:
        self.env = env
        self.announcement = env.event()  # fires with the next decision
        self.on_delivery: list[Callable[[], None]] = []  # each node's way to book the `flows`
        self._warmup = warmup
        self._links = frozenset(topology().edges)
        self._on_air: dict[Link, float] = {}
        self._sending: dict[str, bool] = {}  # a node that listens is False; a silent one is absent

    @property
    def measuring(self) -> bool:
        return hasattr(self, "state") and self.state.slot >= self._warmup

    def broadcast(self, decision: Decision) -> None:
        self.decision, self._on_air, self._sending = decision, {}, {}
        self.announcement.succeed(decision)
        self.announcement = simpy.Event(self.env)

    def transmit(self, link: Link, bits: float) -> None:
        if link not in self._links:
            raise SimulationError(f"slot {self.state.slot}: {link[0]} has no link to {link[1]}.")
        if not self._sending.setdefault(link[0], True):
            raise self._not_duplex(link[0])
        self._on_air[link] = bits

    def listen(self, node: str) -> None:
        if self._sending.setdefault(node, False):
            raise self._not_duplex(node)

    def deliver(self) -> None:
        """End the slot. Bits arrive if the channel carries them and their receiver listens."""
        uplink = self.decision.mode <= 3
        if uplink:
            link1, link2 = (USER1, RELAY), (USER2, RELAY)
        else:
            link1, link2 = (RELAY, USER2), (RELAY, USER1)
        bits1, bits2 = self._on_air.get(link1, 0.0), self._on_air.get(link2, 0.0)
        carried1, carried2 = decodes(self.state, uplink, bits1, bits2)
        moved1 = bits1 if carried1 and self._sending.get(link1[1]) is False else 0.0
        moved2 = bits2 if carried2 and self._sending.get(link2[1]) is False else 0.0
        self.flows = (moved1, moved2, 0.0, 0.0) if uplink else (0.0, 0.0, moved1, moved2)
        self.outages = bits1 - moved1, bits2 - moved2
        for book in self.on_delivery:
            book()

    def _not_duplex(self, node: str) -> SimulationError:
        return SimulationError(
            f"slot {self.state.slot}: {node} sends and receives at once, but it is half duplex."
        )
