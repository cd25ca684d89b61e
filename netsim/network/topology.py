"""Who can reach whom, and over which link."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from netsim.model.modes import MODES, RELAY, USER1, USER2, modes_with, name_at
from netsim.network.bit_queues import Queue
from netsim.network.component import Node
from netsim.network.link import Link


@dataclass(frozen=True, slots=True)
class Route:
    """A hop of one relay: an edge of the graph."""

    sender: Node  # a user or the relay
    receiver: Node  # likewise
    direction: int  # 1 for user 1's bits, and 2 for user 2's
    queue: Queue  # the sender's, for this direction
    buffer: Queue | None  # the receiver's, if that is the relay
    link: Link  # between the two nodes
    asks_link: bool  # the link overrides `decodes`
    asks_receiver: bool  # the receiver overrides `listens`


_NOBODY: Any = None
NO_ROUTE = Route(_NOBODY, _NOBODY, 0, _NOBODY, None, _NOBODY, asks_link=False, asks_receiver=False)

RouteTable = list[dict[int, list[Route | None]]]
"""By the relay that acts, from 0, and by the mode: each direction's route, if the mode uses it."""


def topology(links: Sequence[tuple[Link, Link]]) -> Any:
    """A NetworkX graph, from each relay's pair of links. Its edges are the hops of `MODES`."""
    import networkx as nx  # slow to load, and the compiled engine does without

    graph = nx.DiGraph(relays=len(links))
    for k, (link1, link2) in enumerate(links):
        name = name_at(RELAY, k + 1, len(links))
        for hop in {hop for mode in MODES.values() for hop in mode.hops}:
            graph.add_edge(
                *(name if node == RELAY else node for node in hop),
                direction=hop.direction,
                link=link1 if USER1 in hop else link2,
                relay=k,
                modes=modes_with(hop),
            )
    return graph


def route_table(graph: Any, parts: Mapping[str, Any]) -> RouteTable:
    """The graph's edges as a table, since searching the graph in each slot would be slow.

    `parts` are the run's components by name, once they have started.
    """
    relays = graph.graph["relays"]
    table: RouteTable = [{mode: [None, None] for mode in MODES} for _ in range(relays)]
    for sender, receiver, edge in graph.edges(data=True):
        j = edge["direction"]
        is_uplink = sender in (USER1, USER2)
        buffer = parts[name_at(f"buffer{j}", edge["relay"] + 1, relays)]._netsim.queue
        route = Route(
            sender=parts[sender],
            receiver=parts[receiver],
            direction=j,
            queue=parts[sender]._netsim.queue if is_uplink else buffer,
            buffer=buffer if is_uplink else None,
            link=edge["link"],
            asks_link="decodes" in edge["link"]._netsim.own_methods,
            asks_receiver="listens" in parts[receiver]._netsim.own_methods,
        )
        for mode in edge["modes"]:
            table[edge["relay"]][mode][j - 1] = route
    return table
