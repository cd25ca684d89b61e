"""A slot with the powers that a policy sets."""

import math

import numpy as np
import pytest
from helpers import example, summary, unit_links
from pytest import approx
from scipy import special

import netsim
from netsim import Decision, Scenario

POWERS = ["power1", "power2", "power_relay"]


def wandering(state):
    mode = (state.slot + int(state.coin * 100)) % 7
    if state.slot % 3:
        return Decision(mode, state.coin, power1=8 * state.coin, power_relay=state.gain1)
    return Decision(mode, rate1=1.5, power2=0)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {
            "packets": {"size": 0.5, "most": 6, "buffer": 9},
            "relay": {"count": 3},
            "user1": {"traffic": {"rate": 0.3}},
        },
    ],
)
def test_both_engines_spend_and_move_the_same(keys):
    scenario = Scenario(slots=1500, power_control=True, policy=wandering, **keys)
    run = netsim.simulate(scenario, "compiled")
    t, s = run.trace, run.summary
    assert t.equals(netsim.simulate(scenario, "simpy").trace)

    snr1, snr2 = t["power1"] * t["gain1"], t["power2"] * t["gain2"]
    assert (t["in1"] + t["in2"] <= np.log2(1 + snr1 + snr2) + 1e-9).all()
    assert (t["out1"] <= np.log2(1 + t["power_relay"] * t["gain2"]) + 1e-9).all()
    sends1 = (t["in1"] > 0) | ((t["outage1"] > 0) & (t["mode"] <= 3))
    assert (t["power1"] > 0).equals(sends1) and (t["outage1"] > 0).any()

    energies = [s["energy_user1"], s["energy_user2"], s["energy_relay"]]
    assert energies == approx(list(t[POWERS].mean()))
    assert s["bits_per_energy"] == approx(s["sum_rate"] / sum(energies))
    assert run.statistics()["energy_relay"] == approx(s["energy_relay"])
    assert list(run.window(derived=True)["energy"]) == approx(list(t[POWERS].sum(axis=1)))


def test_the_capacities_follow_the_powers():
    def policy(state):
        return Decision(6, power_relay=3) if state.slot % 2 else Decision(3, 1, power1=6)

    scenario = unit_links(slots=2, power_control=True, total_power_db=10, policy=policy)
    trace = netsim.simulate(scenario, "simpy").trace
    assert trace[POWERS].to_numpy().tolist() == [[6, 1, 0], [0, 0, 3]]
    assert (trace["in1"][0], trace["in2"][0]) == approx((math.log2(7), 3 - math.log2(7)))
    assert trace["out1"][1] == approx(2)


def test_a_fixed_power_policy_is_unchanged_and_reports_its_energy():
    plain = Scenario(slots=300, policy="tdbc")
    run, expected = netsim.simulate(plain.updated({"power_control": True})), netsim.simulate(plain)
    assert run.trace.drop(columns=POWERS).equals(expected.trace)
    assert run.summary["energy_user1"] == approx(10 / 3) and "energy_user1" not in expected.summary


@pytest.mark.parametrize("size", [0.1, 1, 3.7, 20])
def test_channel_inversion_carries_its_packet_in_spite_of_rounding(size):
    def invert(state):
        gain = state.gain2 if state.q1 else state.gain1
        power = (2**size - 1) / gain
        mode = 5 if state.q1 else 1
        return Decision(mode if gain > 0.01 else 0, power1=power, power_relay=power)

    keys = {"one_way": True, "packets": {"size": size}, "power_control": True, "snr_db": 80}
    run = netsim.simulate(Scenario(slots=3000, policy=invert, **keys), "simpy")
    sent = run.trace[run.trace["mode"] > 0]
    assert (sent["in1"] + sent["out1"] == size).all()
    mean = (2**size - 1) * special.exp1(0.01) / 2
    assert run.summary["energy_user1"] == approx(mean, rel=0.2)


def test_stale_knowledge_spends_power_in_vain():
    def invert(state):
        return Decision(1, power1=min(1 / state.gain1, 10.0))

    controller = example("own_outdated_csi", "OutdatedController")
    keys = {"power_control": True, "packets": {}, "policy": invert, "controller": controller}
    trace = netsim.simulate(Scenario(slots=500, **keys)).trace[1:]
    has_faded = trace["gain1"].diff() < 0
    sends = trace["power1"] > 0
    assert (trace["outage1"] > 0)[1:].equals((sends & has_faded)[1:]) and sends.mean() > 0.8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "user1 spends 4 per slot and may spend 1"),
        ({"total_power_db": 3}, "the network spends 4 per slot and may spend 1.995"),
    ],
)
def test_overspending_gets_a_notice_with_the_figures(keys, message):
    scenario = unit_links(slots=64, power_control=True, policy=lambda s: Decision(1, power1=4))
    with pytest.warns(netsim.Notice, match=message):
        summary(scenario.updated(keys), "simpy")


@pytest.mark.parametrize("relays", [1, 3])
def test_solve_notices_that_a_schedule_overspends_the_total(relays):
    """Each of the three nodes sends at a power of 10 in half of the slots."""
    keys = {"power_control": True, "total_power_db": 0, "relay": {"count": relays}}
    with pytest.warns(netsim.Notice, match="the network spends 15 per slot and may spend 1\\."):
        netsim.solve(Scenario(policy="mabc", **keys))


def test_the_best_policy_at_fixed_powers_bounds_nothing_with_power_control():
    policy = {"name": "delay-target", "mean_delay": 3}
    scenario = Scenario(snr_db=0, power_control=True, packets={"buffer": 4}, policy=policy)
    found, louder = netsim.solve(scenario), netsim.solve(scenario.updated({"snr_db": 3}))
    assert max(louder.energy_user1, louder.energy_user2, louder.energy_relay) < 1  # the budgets
    assert louder.sum_rate > 1.5 * found.sum_rate and found.upper_bound is None


def test_each_relay_has_a_budget_of_its_own():
    def second_only(state, relay):
        return Decision(5 if state.slot % 2 else 1, bid=relay, power_relay=3)

    scenario = unit_links(slots=64, power_control=True, relay={"count": 2}, policy=second_only)
    with pytest.warns(netsim.Notice, match=r"overspends: relay2 spends 1\.5 per slot"):
        summary(scenario, "simpy")


def spend(state, power):
    return Decision(1, power1=power) if state.slot == 300 else Decision(1)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_an_impossible_power_is_refused(engine):
    scenario = Scenario(slots=400, policy={"name": spend, "params": {"power": 1.0}})
    with pytest.raises(netsim.SimulationError, match=r"slot 300.*power_control = true"):
        summary(scenario, engine)
    for power in -1.0, math.inf:
        with pytest.raises(netsim.SimulationError, match=r"slot 300.*finite number of at least 0"):
            summary(scenario.updated({"power_control": True, "policy.params.power": power}), engine)


@pytest.mark.parametrize("power", [math.nan, "3", 1j])
def test_a_power_that_is_no_real_number_is_refused(power):
    scenario = Scenario(slots=2, power_control=True, policy=lambda s: Decision(1, power2=power))
    with pytest.raises(netsim.SimulationError, match="finite number of at least 0"):
        summary(scenario, "simpy")


def test_a_total_budget_needs_power_control():
    with pytest.raises(netsim.InputError, match=r"total_power_db.*power_control"):
        summary(Scenario(total_power_db=10))


def test_snr_db_sets_the_powers_that_are_not_given(here):
    def powers(scenario):
        return [scenario.user1.power_db, scenario.user2.power_db, scenario.relay.power_db]

    scenario = Scenario(slots=10, snr_db=20, user2={"power_db": 10})
    assert powers(scenario) == [20, 10, 20]
    assert powers(scenario.updated({"snr_db": 3, "seed": 2})) == [3, 10, 3]
    netsim.simulate(scenario, out="run")
    assert powers(netsim.load_run("run").scenario.updated({"snr_db": 5})) == [5, 10, 5]
    table = netsim.sweep(Scenario(slots=10, policy="mabc"), {"snr_db": [0, 20]}, jobs=1)
    by_hand = {f"{node}.power_db": 20 for node in ("user1", "user2", "relay")}
    expected = Scenario(slots=10, policy="mabc", seed=int(table["seed"][1])).updated(by_hand)
    assert table["sum_rate"][1] == summary(expected)["sum_rate"]


def test_a_total_budget_is_the_power_that_must_suit_the_gains():
    weak = {"mean_gain_db": -100}
    scenario = Scenario(slots=5, power_control=True, link1=weak, link2=weak, policy=wandering)
    assert summary(scenario.updated({"total_power_db": 110}), "simpy")["slots"] == 5
    with pytest.raises(netsim.InputError, match=r"total_power_db and link1\.mean_gain_db"):
        summary(scenario.updated({"total_power_db": 20}))


def test_inversion_without_a_cutoff_and_without_power_control():
    def invert(state):
        return Decision(5) if state.q1 else Decision(1, power1=1 / state.gain1)

    scenario = Scenario(slots=1000, one_way=True, packets={"buffer": 1}, policy=invert)
    with pytest.raises(netsim.InputError, match=r"power_control = true\.$"):
        netsim.solve(scenario)
    s = summary(scenario.updated({"power_control": True, "snr_db": 30}), "simpy")
    assert "mean energy is infinite" in s["note"]


@pytest.mark.parametrize("common", [{}, {"snr_db": 10}])
def test_a_saved_power_stays_explicit_where_it_equals_the_common_one(here, command, common):
    scenario = Scenario(slots=10, relay={"power_db": 10}, policy="mabc", **common)
    netsim.simulate(scenario, out="run")
    for loaded in netsim.load_run("run").scenario, netsim.load_scenario("run"):
        louder = loaded.updated({"snr_db": 20, "policy": "optimal"})
        assert (louder.user1.power_db, louder.relay.power_db) == (20, 10)
    assert netsim.solve(louder).sum_rate == approx(3.471, abs=5e-4)
