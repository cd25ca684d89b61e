"""Two runs that choose alike and move the same bits may still differ in what comes and is lost."""

import pytest
from helpers import unit_links

import netsim
from netsim.results.comparison import Comparison

pytestmark = pytest.mark.filterwarnings("ignore::netsim.Notice")


class Burst(netsim.Source):
    """Brings enough for the whole run in slot 0, and `extra` bits in slot 5."""

    def __init__(self, extra=1.0):
        self.extra = extra

    def arrivals(self):
        return {0: 20.0, 5: self.extra}.get(self.state.slot, 0.0)


class Refuses(netsim.User):
    def admit(self, bits):
        return 0.0 if self.state.slot == 5 else bits


class Drops(netsim.Buffer):
    def __init__(self, where="buffer1"):
        self.where = where

    def discard(self):
        return 1.0 if (self.name, self.state.slot) == (self.where, 5) else 0.0


def in_turns(state, relay):
    return netsim.Decision(1, bid=(state.slot + relay) % 2)


def dropping_at(relay):
    return {"relay.count": 2, "buffer1": Drops(f"buffer1_relay{relay}")}


TRAFFIC = {"user1.traffic": Burst}


@pytest.mark.parametrize(
    ("first", "second", "slots", "names"),
    [
        ({}, {"buffer1": Drops}, [5], "drop1"),
        (dropping_at(1), dropping_at(2), [5], "drop1_relay1, drop1_relay2"),
        (TRAFFIC, TRAFFIC | {"user1.node": Refuses}, [5], "user_drop1"),
        (TRAFFIC, {"user1.traffic": Burst(2.0)}, [5], "arrival1"),
        ({}, TRAFFIC, list(range(9)), "arrival1"),
        (TRAFFIC, TRAFFIC | {"buffer1": netsim.Buffer}, [], None),
        ({}, {"buffer1": netsim.Buffer}, [], None),
    ],
)
def test_drops_refusals_and_arrivals_are_differences(first, second, slots, names):
    scenario = unit_links(slots=9, policy=in_turns)
    runs = [netsim.simulate(scenario.updated(changes), "simpy") for changes in (first, second)]
    for comparison in Comparison(*runs), Comparison(*runs[::-1]):
        assert [slot for piece in comparison.other_amounts(0, 9) for slot in piece] == slots
        slot, sentence = comparison.next_difference(0)
        assert slot == min(slots, default=None)
        assert (f"other amounts of {names}." if slots else "the same modes and flows") in sentence
