import itertools

import networkx as nx
import pytest

import netsim
from netsim import Scenario
from netsim.model.modes import MODES
from netsim.network.medium import topology


def test_the_modes_are_the_sets_of_links_that_half_duplex_allows():
    links = list(topology().edges)
    compatible = nx.Graph(
        (a, b) for a, b in itertools.combinations(links, 2) if a[0] != b[1] != a[0] and a[1] != b[0]
    )
    compatible.add_nodes_from(links)
    allowed = {frozenset(clique) for clique in nx.enumerate_all_cliques(compatible)}
    assert allowed == {frozenset(MODES[mode].hops) for mode in range(1, 7)}


class TalksWhileListening(netsim.User):
    def listens(self):
        self._medium.transmit("user1", "relay", 1.0)
        return True


class TalksToTheOtherUser(netsim.User):
    def listens(self):
        self._medium.transmit("user1", "user2", 1.0)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (TalksWhileListening, "slot 2: user1 sends and receives at once"),
        (TalksToTheOtherUser, "slot 2: user1 has no link to user2"),
    ],
)
def test_the_medium_refuses(node, message):
    with pytest.raises(netsim.SimulationError, match=message):
        netsim.simulate(Scenario(slots=5, policy="tdbc", user1=node))


class Awkward(Exception):
    def __init__(self, *, code):  # SimPy cannot rebuild this from its args
        super().__init__(f"code {code}")


@pytest.mark.parametrize("where", ["send", "end_slot", "process", "child"])
@pytest.mark.parametrize("error", [Awkward(code=3), KeyError("mine")])
def test_an_exception_in_the_last_slot_reaches_the_caller_as_itself(where, error):
    def fail(place, now):
        if place == where and now:
            raise error

    class Failing(netsim.User):
        def start(self):
            self.env.process(self.parent())

        def parent(self):
            yield self.env.process(self.child())
            fail("process", True)

        def child(self):
            yield self.env.timeout(4)  # the run's last instant
            fail("child", True)

        def send(self, bits):
            fail("send", self.state.slot == 3)
            return bits

        def end_slot(self):
            fail("end_slot", self.state.slot == 3)

    with pytest.raises(type(error)) as caught:
        netsim.simulate(Scenario(slots=4, policy="tdbc", user1=Failing))
    assert caught.value is error
