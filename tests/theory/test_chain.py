"""The exact analysis: against reference tables, closed forms and simulation."""

import math
import random

import numpy as np
import pytest
from helpers import example, in_packets, network, reference, summary
from pytest import approx
from scipy import integrate

import netsim
from netsim import Decision, Scenario

RESULTS = "sum_rate", "delay_mean", "outage_probability"
SMALL = {"buffer": 2}


def assert_simulation_agrees(scenario, engine="auto"):
    solution, s = netsim.solve(scenario), summary(scenario, engine)
    for name in RESULTS:
        exact = getattr(solution, name)
        assert s[f"theory_{name}"] == exact
        assert s[name] == approx(exact, abs=2.5 * s[f"{name}_ci"] + 1e-9), name
    return solution


@pytest.mark.parametrize("row", reference("packets_chain"))
def test_a_users_policy_matches_the_reference(row):
    solution = netsim.solve(in_packets(row, policy=example("outage", "most_packets")))
    assert not solution.approximate
    for name in RESULTS:
        assert getattr(solution, name) == approx(row[name], rel=1e-6, abs=0), name


@pytest.mark.parametrize("row", reference("relays_max_link"))
def test_max_link_matches_the_reference(row):
    snrs = [[float(x) - 10 for x in row[f"snr{j}_db"].split()] for j in (1, 2)]
    scenario = Scenario(
        one_way=True, policy="max-link", relay={"count": len(snrs[0])},
        packets={"size": row["size"], "buffer": row["buffer"]},
        link1={"mean_gain_db": snrs[0]}, link2={"mean_gain_db": snrs[1]},
    )  # fmt: skip
    solution = netsim.solve(scenario)
    assert solution.approximate
    for name in RESULTS:
        assert getattr(solution, name) == approx(row[name], rel=2e-3, abs=0), name


def from_table(state, relay, table):
    """A random policy, which looks at the queues, the relay, the coin and a gain."""
    row = table[relay - 1, round(state.q1 * 2), round(state.q2 * 2), int(state.gain1 > 0.7)]
    if state.coin < 0.25:  # so that every state can be left
        return Decision(3 if state.q1 + state.q2 == 0 else 6, bid=row[3])
    return Decision(int(row[0]), row[1], row[2], math.inf, row[3] * state.cr2)


@pytest.mark.parametrize("seed", range(8))
def test_random_policies_agree_with_simulation(seed):
    rng, shape = np.random.default_rng(seed), (2, 3, 3, 2)
    rates = rng.choice([0.5, 1, math.inf, math.inf], shape)  # some are above the capacity
    table = np.stack([rng.integers(1, 7, shape), rng.random(shape), rates, rng.random(shape)], -1)
    scenario = Scenario(
        slots=400_000, seed=seed, policy={"name": from_table, "params": {"table": table}},
        packets={"size": 0.5, "most": 1 + seed % 2, "buffer": 2},
        relay={"count": 1 + seed // 4, "power_db": rng.uniform(0, 8)},
        link1={"mean_gain_db": rng.uniform(-12, 0)},
        link2={"fading": "rice", "k_factor": 2, "mean_gain_db": -8} if seed % 3 else {},
    )  # fmt: skip
    solution, s = netsim.solve(scenario), summary(scenario)
    assert solution.approximate
    for name in RESULTS if s["steady"] else ("sum_rate", "outage_probability"):  # with an interval
        assert s[name] == approx(getattr(solution, name), abs=2.5 * s[f"{name}_ci"]), name


@pytest.mark.parametrize(
    "keys",
    [
        {"policy": "optimal"},
        {"policy": "three-mode", "link1": {"mean_gain_db": 5}},
        {"policy": {"name": "back-pressure", "size": 2}, "relay": {"count": 2}},
    ],
)
def test_a_run_of_a_built_in_policy_shows_its_chain(keys):
    assert_simulation_agrees(Scenario(slots=1_000_000, packets=SMALL, **keys))


def idling(state, low, high, steepness):
    if low <= state.coin < high / (1 + steepness * state.gain1):
        return Decision(0)
    return Decision(5 if state.q1 else 1)


@pytest.mark.parametrize("params", [(0.5001, 0.5011, 0.0), (0.0, 0.005, 1.0), (0.0, 1.0, 1000.0)])
def test_small_and_varying_chances_on_the_coin_are_found(params):
    """At 90 dB no link fails, so the outage is the chance of idling."""
    low, high, steepness = params
    named = {"low": low, "high": high, "steepness": steepness}
    policy = {"name": idling, "params": named}
    scenario = network(90, 90, 90, one_way=True, packets={"buffer": 1}, policy=policy)
    chance = integrate.quad(lambda s: math.exp(-s) * high / (1 + steepness * s), 0, 50)[0] - low
    assert netsim.solve(scenario).outage_probability == approx(chance, rel=2e-3)


def by_slot(state):
    return Decision(6 if state.slot % 2 else 3)


def late_by_slot(state):
    return Decision(6 if state.q1 + state.q2 >= 4 and state.slot > 10**6 else 3)


def counting(state, calls: np.ndarray):
    calls[0] += 1
    return Decision(6 if calls[0] % 2 else 3)


class Remembering:
    def __init__(self):
        self.last = 6

    def __call__(self, state):
        self.last = 9 - self.last
        return Decision(self.last)


def own_coin(state):
    return Decision(random.choice([3, 6]))


def seldom_random(state):
    return Decision(0) if np.random.default_rng().random() < 0.01 else drain(state)


def two_ends(state):
    """Whichever buffer gets the first packet keeps it."""
    return Decision(0 if state.q1 + state.q2 else 3, float(state.c1r > 0))


def drain(state):
    return Decision(6 if state.q1 + state.q2 else 3)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"policy": by_slot}, "slot's number"),
        ({"policy": late_by_slot}, "slot's number"),
        ({"policy": "max-max", "one_way": True}, "slot's number"),
        ({"policy": {"name": counting, "params": {"calls": [0]}}}, "memory"),
        ({"policy": Remembering}, "memory"),
        ({"policy": own_coin}, "random numbers"),
        ({"policy": seldom_random}, "random numbers"),
        ({"policy": "mabc", "packets": {}, "user1": {"traffic": {}}}, "saturated users"),
        ({"policy": two_ends}, "closed classes"),
        ({"policy": drain, "user1": {"traffic": {}}}, "traffic"),
        ({"policy": drain, "link1": {"doppler": 0.1}}, "correlated"),
        ({"policy": drain, "relay": netsim.Relay}, "custom nodes"),
        ({"policy": drain, "packets": {"buffer": 200}}, "40,401 states, and the limit is 12,000"),
        ({"policy": drain, "packets": {}}, "finite buffers"),
    ],
)
def test_where_there_is_no_chain_it_says_why(keys, reason):
    scenario = Scenario(**{"slots": 50, "packets": SMALL} | keys)
    with pytest.raises(netsim.InputError, match=reason):
        netsim.solve(scenario)
    assert summary(scenario, "simpy")["theory_outage_probability"] is None
