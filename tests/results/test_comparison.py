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
    ("first", "second", "slots", "words"),
    [
        ({}, {"buffer1": Drops}, [5], "dropped by B1"),
        (dropping_at(1), dropping_at(2), [5], "amounts of drop1_relay1, drop1_relay2."),
        (TRAFFIC, TRAFFIC | {"user1.node": Refuses}, [5], "refused or dropped by user 1"),
        (TRAFFIC, {"user1.traffic": Burst(2.0)}, [5], "amounts of arrival1."),
        ({}, TRAFFIC, list(range(9)), "amounts of arrival1."),
        (TRAFFIC, TRAFFIC | {"buffer1": netsim.Buffer}, [], None),
        ({}, {"buffer1": netsim.Buffer}, [], None),
    ],
)
def test_drops_refusals_and_arrivals_are_differences(first, second, slots, words):
    scenario = unit_links(slots=9, policy=in_turns)
    runs = [netsim.simulate(scenario.updated(changes), "simpy") for changes in (first, second)]
    for comparison in Comparison(*runs), Comparison(*runs[::-1]):
        assert [slot for piece in comparison.other_amounts(0, 9) for slot in piece] == slots
        slot, sentence = comparison.next_difference(0)
        assert slot == min(slots, default=None)
        assert (words if slots else "the same modes and flows") in sentence


class Uneven(netsim.Buffer):
    def __init__(self, bits):
        self.bits = bits

    def discard(self):
        return self.bits if self.state.slot == 5 else 0.0


@pytest.mark.parametrize(
    ("packets", "bits", "first"), [(False, (0, 1), 5), (False, (1, 2), 7), (True, (1, 2), 5)]
)
def test_a_drop_in_only_one_run_comes_before_a_later_choice(packets, bits, first):
    def run(dropped, pause):
        scenario = unit_links(slots=9, policy=lambda s: netsim.Decision(int(s.slot != pause)))
        changes = {"buffer1": Uneven(dropped)} | ({"packets.size": 1} if packets else {})
        return netsim.simulate(scenario.updated(changes), "simpy")

    slot, sentence = Comparison(run(bits[0], 7), run(bits[1], 8)).next_difference(0)
    assert slot == first
    assert (f"B1: {bits[0]} in run 1, and {bits[1]} in run 2" in sentence) == (first == 5)
