"""`explain`, against what the policy itself was shown and answered."""

import math

import pytest
from helpers import ROOT, unit_links
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.results.comparison import Comparison
from netsim.viewer.envelope import Envelope


class Watching:
    """Takes the modes in turn, and notes each state."""

    def __init__(self):
        self.seen = {}

    def __call__(self, state, relay):
        self.seen[state.slot, relay] = state
        return Decision(1 + state.slot % 6, bid=state.gain1 + relay)


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("packets", [None, {"size": 0.5, "most": 3}])
def test_it_shows_what_the_policy_saw_and_every_relays_bid(packets):
    scenario = Scenario(
        slots=60, policy=Watching, packets=packets, user1={"traffic": {"rate": 1}},
        relay={"count": 3, "buffer1": 2, "buffer2": 3},
    )  # fmt: skip
    run = netsim.simulate(scenario, "simpy")
    seen = run.nodes["policy"].seen
    for slot in range(60):
        why = run.explain(slot)
        state = seen[slot, why["relay"]]._asdict()
        del state["coin"]
        assert {key: why[key] for key in state} == approx(state)
        for k in 1, 2, 3:
            assert why[f"bid_relay{k}"] == seen[slot, k].gain1 + k
            assert (why[f"gain2_relay{k}"], why[f"q1_relay{k}"]) == (
                seen[slot, k].gain2,
                seen[slot, k].q1,
            )
        sent, most = why["sent1"] + why["sent2"], why[f"could_move_m{why['mode']}"]
        assert sent <= most + 1e-9 if why["mode"] == 3 else sent == approx(most)


def test_what_each_mode_could_have_moved_on_constant_links():
    scenario = unit_links(slots=2, relay={"buffer1": 1.25}, policy=lambda state: Decision(1))
    why = netsim.simulate(scenario, "simpy").explain(1)  # B1 holds 1 of 1.25, and B2 nothing
    assert [why[f"could_move_m{mode}"] for mode in range(1, 7)] == approx([0.25, 1, 1.25, 0, 1, 1])
    first = netsim.simulate(scenario, "simpy").explain(0)
    assert first["could_move_m3"] == approx(math.log2(3))


def test_back_pressures_weights_account_for_its_choice(command):
    scenario = Scenario(slots=50, policy={"name": "back-pressure", "size": 9}, relay={"buffer2": 6})
    run = netsim.simulate(scenario, "simpy", out="r")
    for slot, row in run.trace[1:].iterrows():
        why, before = run.explain(slot), run.trace.loc[slot - 1]
        assert (why["weight_in1"], why["weight_out1"]) == (9 - before["q1"], before["q1"])
        assert why["weight_in2"] == approx(9 / 6 * (6 - before["q2"]))
        worth = sum(
            row[f"{way}{j}"] * why[f"weight_{way}{j}"] for way in ("in", "out") for j in (1, 2)
        )
        assert worth == approx(max(why["uplink_sum"], why["downlink_sum"]))
        assert (row["mode"] <= 3) == (why["uplink_sum"] > why["downlink_sum"])
    assert "Weight of a bit that enters" in command("show", "r", "--explain", 20)[1]


def inverting(state):
    return (
        Decision(5, power_relay=3 / state.gain2)
        if state.q1
        else Decision(1, power1=3 / state.gain1)
    )


@pytest.mark.filterwarnings("ignore::netsim.Notice")
def test_it_shows_the_powers(command):
    scenario = Scenario(slots=9, one_way=True, power_control=True, policy=inverting)
    why = netsim.simulate(scenario, "simpy", out="r").explain(0)
    assert (why["power1"], why["power_relay"], why["sent1"]) == approx((3 / why["gain1"], 0, 2))
    lines = command("show", "r", "--explain", 0)[1].splitlines()
    assert ["Capacity", "at", "that", "power", "2"] in map(str.split, lines)


class Shadowed(netsim.Link):
    def gain(self, drawn):
        return drawn / 4


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("relays", [1, 2])
def test_the_gains_of_a_custom_link_are_the_ones_shown(relays):
    keys = {"slots": 600, "packets": {"buffer": 3}, "policy": "back-pressure", "delay_bound": 3}
    scenario = Scenario(**keys, relay={"count": relays})
    custom = netsim.simulate(scenario.updated({"link1.node": Shadowed}))
    plain = netsim.simulate(scenario.updated({"link1.mean_gain_db": -10 * math.log10(4)}), "simpy")
    assert custom.explain(300) == approx(plain.explain(300))
    ours, expected = custom.statistics(50, 600), plain.statistics(50, 600)
    measured = [key for key in expected if not key.startswith("theory_") and key != "note"]
    assert {key: ours[key] for key in measured} == approx({key: expected[key] for key in measured})
    drawn = [Envelope(run).overview().mean["gain1"].tolist() for run in (custom, plain)]
    assert drawn[0] == approx(drawn[1])
    assert "the same fading" in Comparison(custom, plain).fading()


def test_a_run_that_was_saved_without_the_losers_is_explained():
    run = netsim.load_run(ROOT / "tests" / "data" / "5ebfb77_packets_run")
    why = run.explain(100)
    assert why["bid_relay1"] is why["gain1_relay2"] is None
    assert why["q1_relay2"] == run.trace["q1_relay2"][99]
    again = netsim.simulate(run.scenario, "simpy")
    assert Comparison(run, again).fading() == "The runs had the same fading."


def test_two_runs_are_compared_across_pieces_and_lengths(here):
    first = netsim.simulate(Scenario(slots=70_000), out="first")
    second = netsim.simulate(Scenario(slots=66_000, policy="three-mode"))
    comparison = Comparison(first, second)
    differs = first.trace["mode"][:66_000] != second.trace["mode"]
    for start in 0, 63_999, 64_000, 65_990:
        assert comparison.next_difference(start)[0] == differs.loc[start:].idxmax()
    assert comparison.next_difference(66_000)[0] is None
    assert comparison.fading() == "The runs had the same fading."
    assert Comparison(first, first).next_difference(0)[0] is None
    other_seed = netsim.simulate(Scenario(slots=9, seed=2))
    assert "different fading" in Comparison(first, other_seed).fading()


def test_runs_with_the_same_modes_differ_in_their_amounts():
    def capped(state, most):
        return Decision(1, rate1=min(state.c1r, most if state.slot == 5 else math.inf))

    runs = [
        netsim.simulate(
            unit_links(slots=9, policy={"name": capped, "params": {"most": most}}), "simpy"
        )
        for most in (1.0, 0.5)
    ]
    slot, sentence = Comparison(*runs).next_difference(0)
    assert slot == 5 and "other amounts" in sentence
