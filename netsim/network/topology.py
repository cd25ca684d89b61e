"""Who can reach whom, and over which link."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from netsim.model.modes import MODES, RELAY, USER1, Hop, name_at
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
    """A NetworkX graph with four hops for each relay's pair of links. Only `MODES` says which."""
    import networkx as nx  # slow to load, and the compiled engine does without

    graph = nx.DiGraph()
    for k, (link1, link2) in enumerate(links):
        for hop in (hop for mode in MODES.values() for hop in mode.hops):
            link = link1 if USER1 in hop else link2
            graph.add_edge(*_ends(hop, k, len(links)), direction=hop.direction, link=link)
    return graph


def timetable(graph: Any, relays: int) -> Timetable:
    def route(hop: Hop, k: int) -> Route:
        ends = _ends(hop, k, relays)
        edge = graph.edges[ends]
        return Route(*ends, edge["direction"], edge["link"], is_stock(edge["link"]))

    def routes(hops: Sequence[Hop], k: int) -> tuple[Route, ...]:
        return tuple(route(hop, k) for hop in sorted(hops, key=lambda hop: hop.direction))

    return [{n: routes(mode.hops, k) for n, mode in MODES.items()} for k in range(relays)]


def only(routes: Timetable, wanted: Callable[[Route], bool]) -> Timetable:
    return [{n: tuple(filter(wanted, used)) for n, used in modes.items()} for modes in routes]


def _ends(hop: Hop, k: int, relays: int) -> tuple[str, str]:
    relay = name_at(RELAY, k + 1, relays)
    return (relay, hop.receiver) if hop.sender == RELAY else (hop.sender, relay)
