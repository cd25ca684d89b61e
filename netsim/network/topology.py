"""Who can reach whom, and over which link."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from netsim.model.modes import MODES, RELAY, USER1, modes_with, name_at
from netsim.network.component import is_default
from netsim.network.link import Link


class Route(NamedTuple):
    """A hop of one relay: an edge of the graph."""

    sender: str  # a node's name, such as user1 or relay2
    receiver: str  # likewise
    direction: int  # 1 for user 1's bits, and 2 for user 2's
    link: Link  # between the two nodes
    has_default_link: bool  # which decodes just what is within the capacity, and need not be asked


RouteTable = list[dict[int, tuple[Route, ...]]]
"""By the relay that acts, from 0, and by the mode: the routes in use, direction 1 first."""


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


def route_table(graph: Any) -> RouteTable:
    """The graph's edges as a table, since searching the graph in each slot would be slow."""
    table: RouteTable = [dict.fromkeys(MODES, ()) for _ in range(graph.graph["relays"])]
    for sender, receiver, edge in sorted(graph.edges(data=True), key=lambda e: e[2]["direction"]):
        route = Route(sender, receiver, edge["direction"], edge["link"], is_default(edge["link"]))
        for mode in edge["modes"]:
            table[edge["relay"]][mode] += (route,)
    return table


def only(routes: RouteTable, wanted: Callable[[Route], bool]) -> RouteTable:
    """The same table with only the wanted routes."""
    return [
        {mode: tuple(filter(wanted, used)) for mode, used in by_mode.items()} for by_mode in routes
    ]
