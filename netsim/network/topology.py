"""Who can reach whom, and over which link."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from netsim.model.modes import MODES, RELAY, USER1, modes_with, name_at
from netsim.network.component import is_stock
from netsim.network.link import Link


class Route(NamedTuple):
    """A hop of one relay: an edge of the graph."""

    sender: str
    receiver: str
    direction: int  # 1 or 2
    link: Link
    is_stock: bool  # the link decodes just what is within the capacity


Timetable = list[dict[int, tuple[Route, ...]]]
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


def timetable(graph: Any) -> Timetable:
    """The graph's edges as a table, since a slot has no time to search them."""
    table: Timetable = [dict.fromkeys(MODES, ()) for _ in range(graph.graph["relays"])]
    for sender, receiver, edge in sorted(graph.edges(data=True), key=lambda e: e[2]["direction"]):
        route = Route(sender, receiver, edge["direction"], edge["link"], is_stock(edge["link"]))
        for mode in edge["modes"]:
            table[edge["relay"]][mode] += (route,)
    return table


def only(routes: Timetable, wanted: Callable[[Route], bool]) -> Timetable:
    return [{n: tuple(filter(wanted, used)) for n, used in modes.items()} for modes in routes]
