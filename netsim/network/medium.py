"""The air between the nodes. It carries the decision and the bits, and enforces half duplex."""

from typing import Any

import simpy

from netsim.errors import SimulationError
from netsim.model.modes import MODE_LINKS, RELAY, USER1, USER2
from netsim.model.slot import decodes
from netsim.model.state import Decision, State
from netsim.network.clock import SLOT_END, Tick

_UPLINKS = (USER1, RELAY), (USER2, RELAY)  # by direction
_DOWNLINKS = (RELAY, USER2), (RELAY, USER1)


def topology() -> Any:
    """The four directed links, as a NetworkX graph. There is none between the users."""
    import networkx as nx  # slow to load, and the compiled engine does without

    return nx.DiGraph(link for links in MODE_LINKS.values() for link in links)


class Medium:
    state: State  # the true channel of the current slot
    decision: Decision  # as last broadcast
    slot_end: simpy.Event

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._links = frozenset(topology().edges)
        self.announcement = env.event()  # fires with the next decision
        self.decoded: dict[tuple[str, str], float] = {}  # bits by link, once the slot has ended
        self.outage = [0.0, 0.0]  # bits sent in vain, by direction
        self._on_air: dict[tuple[str, str], float] = {}
        self._sending: dict[str, bool] = {}  # a node that listens is False; a silent one is absent

    def broadcast(self, decision: Decision) -> simpy.Event:
        """Open a slot. The event fires when the nodes hear the decision."""
        self.decision, self._on_air, self._sending = decision, {}, {}
        self.slot_end = Tick(self._env, 1, SLOT_END)
        self.slot_end.callbacks.append(self._deliver)
        heard, self.announcement = self.announcement, simpy.Event(self._env)
        return heard.succeed(decision)

    def transmit(self, link: tuple[str, str], bits: float) -> None:
        if link not in self._links:
            raise SimulationError(f"slot {self.state.slot}: {link[0]} has no link to {link[1]}.")
        if not self._sending.setdefault(link[0], True):
            raise self._duplex(link[0])
        self._on_air[link] = bits

    def listen(self, node: str) -> None:
        if self._sending.setdefault(node, False):
            raise self._duplex(node)

    def _duplex(self, node: str) -> SimulationError:
        return SimulationError(
            f"slot {self.state.slot}: {node} sends and receives at once, but it is half duplex."
        )

    def _deliver(self, _: simpy.Event) -> None:
        uplink = self.decision.mode <= 3
        link1, link2 = _UPLINKS if uplink else _DOWNLINKS
        bits1, bits2 = self._on_air.get(link1, 0.0), self._on_air.get(link2, 0.0)
        carried1, carried2 = decodes(self.state, uplink, bits1, bits2)
        moved1 = bits1 if carried1 and self._sending.get(link1[1]) is False else 0.0
        moved2 = bits2 if carried2 and self._sending.get(link2[1]) is False else 0.0
        self.decoded = {link1: moved1, link2: moved2}
        self.outage = [bits1 - moved1, bits2 - moved2]
