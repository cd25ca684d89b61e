"""Markov links that fade within their states."""

import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import BURSTY, CONSTANT, SHADOW, rayleigh_capacity, summary
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import netsim
from netsim import Decision, InputError, Scenario
from netsim.runs.preparation import prepare
from netsim.scenario.layouts import layout_of

SIGHT = SHADOW | {"state_fading": "rice", "k_factor": [0, 10]}
SHARES = 0.2, 0.8
PRESSURE = {"name": "back-pressure", "size": 4}
STICKY = [[0.999, 0.001], [0.001, 0.999]]


def first_block(link, slots=100_000):
    return next(prepare(Scenario(link1=link)).setup.system.blocks(1, slots, size=slots))


@pytest.mark.parametrize(
    ("keys", "laws"),
    [
        ({}, [stats.expon(), stats.expon()]),
        (SIGHT, [stats.expon(), stats.ncx2(2, 20, scale=1 / 22)]),
        ({"state_fading": "nakagami", "m": [3, 0.5]}, [stats.gamma(m, 0, 1 / m) for m in (3, 0.5)]),
    ],
)
def test_each_state_has_its_law_and_the_seed_gives_the_same_states(keys, laws):
    block = first_block(SHADOW | keys | {"mean_gain_db": 3})
    states = block.link_state1[0]
    assert (states == (first_block(BURSTY).gain1[0] == 1)).all()
    fades = block.gain1[0] / (np.array([0.05, 1]) * 10**0.3 / 0.81)[states]
    for state, law in enumerate(laws):
        assert stats.kstest(fades[states == state], law.cdf).pvalue > 1e-3
    assert np.corrcoef(fades[1:], fades[:-1])[0, 1] == approx(0, abs=0.015)


def test_a_link_keeps_few_chunks_of_its_states():
    blocks = prepare(Scenario(link1=SIGHT)).setup.system.blocks(1, 10**6)
    next(blocks)
    tracemalloc.start()
    for _ in blocks:
        pass
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5e6  # bytes; 60 chunks of states alone would take 8e6


def by_states(state):
    """The bid tells the trace which states the policy saw."""
    return Decision(6 if state.q1 else 1, bid=state.link_state1 + 2 * state.link_state2)


def test_policy_trace_explanation_and_agent_see_the_same_states():
    scenario = Scenario(slots=300, link1=SIGHT, link2=BURSTY, relay={"count": 2}, policy=by_states)
    scenario = scenario.updated({"user1.traffic": {"kind": "periodic", "period": 3}})
    run, other = (netsim.simulate(scenario, engine) for engine in ("simpy", "compiled"))
    trace = run.trace
    pd.testing.assert_frame_equal(trace, other.trace, check_exact=True)
    bids = trace[["bid_relay1", "bid_relay2"]]
    assert (trace["link_state1"] + 2 * trace["link_state2"] == bids.max(axis=1)).all()
    assert (trace["link_state2"] == (trace["gain2"] == 1)).all()
    slot = int(trace["link_state1"].idxmax())
    assert run.explain(slot)["link_state1"] == 1

    pytest.importorskip("gymnasium")
    assert "link_state1_relay2" in netsim.RelayEnv(scenario).observation_names
    env = netsim.RelayEnv(scenario, fields=["link_state1", "link_state2", "user_q1"])
    seen = np.array([env.reset(seed=1)[0], *(env.step(0)[0] for _ in range(299))])
    assert (seen[:, :2] + 2 * seen[:, 2:4] == bids).all(axis=None)
    assert (seen[:, 4] == 1 + np.arange(300) // 3).all()


class Blocking(netsim.Link):
    def gain(self, drawn):
        return drawn * self.state.link_state1


class Doubling(netsim.Source):
    def arrivals(self):
        return 2 * super().arrivals()


def test_own_components_build_on_the_states_and_the_period():
    traffic = {"kind": "periodic", "period": 5, "node": Doubling}
    scenario = Scenario(slots=200, link1=SHADOW, user1={"traffic": traffic}, policy=PRESSURE)
    plain = netsim.simulate(scenario.updated({"user1.traffic.node": None}), "simpy").trace
    trace = netsim.simulate(scenario.updated({"link1.node": Blocking})).trace
    assert trace["gain1"].equals(plain["gain1"] * plain["link_state1"])
    assert trace["arrival1"].tolist() == [2, 0, 0, 0, 0] * 40


def test_the_mode_map_takes_the_states():
    scenario = Scenario(link1=SHADOW, policy=lambda state: Decision(1 + state.link_state1))
    ax = netsim.plot_mode_map(scenario, link_states=(1, 0), ax=Figure().subplots())
    assert (ax.images[0].get_array() == 2).all()
    with pytest.raises(InputError, match="up to 1 for link 1 and 0 for link 2"):
        netsim.plot_mode_map(scenario, link_states=(0, 1))


@pytest.mark.parametrize("bad", [0.05, 1e-6, 0])
def test_a_schedule_meets_its_closed_form(bad):
    """The weaker of two Rayleigh hops is Rayleigh, with the inverse gains summed."""
    link = SHADOW | {"gains": [bad, 1]}
    states = [(share, gain) for share, gain in zip(SHARES, link["gains"], strict=True) if gain]

    def capacity(snr):
        return rayleigh_capacity(10 * math.log10(snr)) if snr > 0.01 else snr / math.log(2)

    rate = sum(p * q * capacity(10 / (1 / a + 1 / b)) for p, a in states for q, b in states) / 2
    scenario = Scenario(one_way=True, link1=link, link2=link, policy="two-hop")
    assert netsim.solve(scenario).sum_rate == approx(rate, rel=1e-6)


def test_the_optimum_in_packets_meets_its_closed_form():
    fails = sum(p * -math.expm1(-0.1 / gain) for p, gain in zip(SHARES, (0.05, 1), strict=True))
    scenario = Scenario(link1=SHADOW, link2=SHADOW, packets={})
    assert netsim.solve(scenario).sum_rate == approx(1 - fails, rel=1e-9)


@pytest.mark.parametrize("keys", [{}, {"power_control": True}])
def test_states_that_hardly_fade_have_the_optimum_of_fixed_gains(keys):
    """Their mixture has a wide gap."""
    steady = BURSTY | {"state_fading": "nakagami", "m": 1e6}
    fixed, fading = (Scenario(link1=x, link2=CONSTANT, **keys) for x in (BURSTY, steady))
    assert netsim.solve(fading).sum_rate == approx(netsim.solve(fixed).sum_rate, rel=3e-4)


def test_too_many_pairs_of_states_are_refused():
    link = SHADOW | {"gains": list(range(1, 34)), "transitions": np.full((33, 33), 1 / 33)}
    with pytest.raises(InputError, match="33 and 33 different states"):
        netsim.solve(Scenario(link1=link, link2=link))


def test_a_policy_sees_the_number_of_a_state_that_follows_a_transient_one():
    link = SHADOW | {"gains": [1, 1e9, 1e9], "transitions": [[0, 1, 0], *[[0, 0.7, 0.3]] * 2]}

    def sends_in_state_2(state):
        return Decision(5 if state.link_state1 == 2 else 1)

    keys = {"one_way": True, "packets": {"buffer": 1}, "policy": sends_in_state_2}
    solution = netsim.solve(Scenario(link1=link, link2=CONSTANT, **keys))
    assert solution.sum_rate == approx(0.7 * 0.3)


@pytest.mark.parametrize(
    ("k_factor", "policy", "memory"),
    [([0, 10], PRESSURE, 999), ([3, 3], PRESSURE, 1), (3, by_states, 999)],
)
def test_states_with_equal_gains_have_a_memory_if_anything_tells_them_apart(
    k_factor, policy, memory
):
    link = SIGHT | {"gains": [1, 1], "transitions": STICKY, "k_factor": k_factor}
    scenario = Scenario(slots=3000, link1=link, policy=policy)
    assert layout_of(scenario).link_memory == approx(memory)
    s = summary(scenario, "simpy")
    assert (
        (s["sum_rate_ci"] is None) == ("the spells of link 1" in (s["note"] or "")) == (memory > 1)
    )


def test_a_change_of_law_drops_the_keys_of_the_old_one():
    scenario = Scenario(link1=SIGHT, packets={})
    assert (
        scenario.updated({"link1.state_fading": "rayleigh"}).link1 == Scenario(link1=SHADOW).link1
    )
    assert scenario.updated({"link1.fading": "rayleigh"}) == Scenario(packets={})
    table = netsim.sweep(scenario, {"link1.state_fading": [None, "rice"]}, theory=True, jobs=1)
    assert table["sum_rate"].nunique() == 2


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"state_fading": "rice"}, "state_fading applies only where link1.fading is markov"),
        ({"fading": "rice", "k_factor": [1, 2]}, "k_factor must be one number, not a list"),
        (SIGHT | {"k_factor": [1, 2, 3]}, "k_factor is a list of 3, but link1.gains .* of 2"),
        (SIGHT | {"k_factor": [1, -2]}, "k_factor must be at least 0, not -2"),
        (SIGHT | {"k_factor": None}, "k_factor is needed .* state_fading = rice"),
        (SIGHT | {"m": 2}, "m applies only where .* state_fading = nakagami, not .* = rice"),
        (BURSTY | {"m": 2}, "m applies only where .* state_fading = nakagami, not markov"),
        (SHADOW | {"state_fading": "nakagami", "m": []}, "m is a list of 0"),
        (SHADOW | {"state_fading": ["rayleigh", "rice"]}, "must be 'rayleigh', 'rice' or"),
        (SHADOW | {"doppler": 0.1}, "doppler applies only where"),
    ],
)
def test_wrong_keys_are_refused(link, message):
    with pytest.raises(InputError, match=message):
        Scenario(link1=link)
