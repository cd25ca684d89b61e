"""A researcher's method may return one object again and again, and change it in between."""

import dataclasses

import numpy as np
import pytest
from helpers import summary, unit_links

import netsim
from netsim import Decision, Scenario


def fill_then_empty(state):
    return Decision(1 if state.slot < 5 else 5)


def five_packets(**changes):
    """Five packets enter B1, and then they leave."""
    keys = {"slots": 10, "one_way": True, "packets": {"track": True}, "policy": fill_then_empty}
    return netsim.simulate(unit_links(**keys).updated(changes))


@pytest.mark.parametrize("make", [lambda: [0], lambda: np.zeros(1), lambda: np.zeros(3)])
@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: ("a", x), lambda x: [[np.True_, x]]])
def test_a_rank(make, wrap):
    reused = make()

    class NewestFirst(netsim.Discipline):
        def rank(self, packet):
            reused[-1] = -packet.created
            return wrap(reused)

    run = five_packets(**{"buffer1.discipline": NewestFirst})
    assert list(run.packets()["id"]) == [4, 3, 2, 1, 0]


def test_a_rank_of_a_class_that_could_change_is_refused():
    reused = dataclasses.make_dataclass("Key", ["slot"], order=True)(0)

    class NewestFirst(netsim.Discipline):
        def rank(self, packet):
            reused.slot = -packet.created
            return reused

    with pytest.raises(netsim.SimulationError, match=r"returned Key.*a number, text, or a tuple"):
        five_packets(**{"buffer1.discipline": NewestFirst})


def test_the_tags_of_arrivals_and_a_list_of_drops():
    arrivals = [{}]
    drops = []

    class Stamping(netsim.Source):
        def arrivals(self):
            arrivals[0]["stamp"] = self.state.slot
            return arrivals

    class DropsOdd(netsim.Discipline):
        def drops(self):
            drops[:] = [packet for packet in self.packets if packet.id % 2]
            return drops

    table = five_packets(**{"user1.traffic": Stamping, "buffer1.discipline": DropsOdd}).packets()
    assert list(table["stamp"]) == list(table["created"])
    assert list(table["id"][table["fate"] == "dropped"]) == [1, 3]


def test_the_figures_of_several_components():
    figures = {"number": np.float64(0)}

    class Numbered(netsim.User):
        def figures(self, summary):
            figures["number"] = int(self.name[-1])
            return figures

    found = five_packets(user1=Numbered, user2=Numbered).summary
    assert (found["user1_number"], found["user2_number"]) == (1, 2)


def test_one_decision_for_all_the_relays():
    decision = Decision(0)

    def reusing(state, relay):
        decision.mode = relay
        decision.bid = -relay
        return decision

    scenario = unit_links(slots=9, policy=reusing, relay={"count": 2})
    assert summary(scenario, "simpy")["share_m1"] == 1
    assert decision == Decision(2, bid=-2)


class Stale(netsim.Buffer):
    def discard(self):
        return self.older_than(2)


@pytest.mark.parametrize("relays", [1, 3])
@pytest.mark.parametrize("field", ["mode", "t", "rate1", "bid", "power1", "c1r"])
def test_an_array_in_a_decision_or_an_observed_state(field, relays):
    def trace(is_reused):
        array = np.zeros(())

        def given(name, value):
            if name == field and is_reused:
                array[...] = value
                return array
            return value

        class Cautious(netsim.Controller):
            def observe(self, state):
                return state._replace(c1r=given("c1r", state.c1r / 2))

            def decide(self, state):
                luck = self.rng.random()
                arguments = {
                    "mode": int(self.rng.choice([1, 3, 6])),
                    "t": luck,
                    "bid": luck + len(self.network.relays),
                }
                if field in ("rate1", "power1"):
                    arguments[field] = luck
                return Decision(**{name: given(name, x) for name, x in arguments.items()})

            def end_slot(self):
                array[...] = 0

        scenario = Scenario(
            slots=40,
            relay={"count": relays},
            power_control=field == "power1",
            controller=Cautious,
            buffer1=Stale,
            policy=fill_then_empty,
        )
        return netsim.simulate(scenario).trace

    assert trace(is_reused=True).equals(trace(is_reused=False))
