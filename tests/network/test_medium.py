import ast
import itertools

import networkx as nx
from helpers import ROOT

from netsim.model.modes import MODES
from netsim.network.topology import topology


def test_the_modes_are_the_sets_of_links_that_half_duplex_allows():
    links = list(topology([(1, 2)]).edges)
    compatible = nx.Graph(
        (a, b) for a, b in itertools.combinations(links, 2) if a[0] != b[1] != a[0] and a[1] != b[0]
    )
    compatible.add_nodes_from(links)
    allowed = {frozenset(clique) for clique in nx.enumerate_all_cliques(compatible)}
    assert allowed == {frozenset(MODES[mode].hops) for mode in range(1, 7)}


def test_the_graph_holds_each_hops_direction_and_link():
    graph = topology([("near1", "far1"), ("near2", "far2")])
    back, on = graph.edges["relay2", "user1"], graph.edges["relay1", "user2"]
    assert back == {"direction": 2, "link": "near2", "relay": 1, "modes": (4, 6)}
    assert on == {"direction": 1, "link": "far1", "relay": 0, "modes": (5, 6)}
    assert graph.number_of_edges() == 8 and not graph.has_edge("user1", "user2")


def test_no_file_imports_itself_through_others():
    graph = nx.DiGraph()
    for file in (ROOT / "netsim").rglob("[!_]*.py"):
        module = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = node.module, *(f"{node.module}.{item.name}" for item in node.names)
                graph.add_edges_from((module, name) for name in names)
    assert list(nx.simple_cycles(graph)) == []
