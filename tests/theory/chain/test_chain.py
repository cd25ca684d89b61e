"""The exact analysis: against reference tables, closed forms and simulation."""

import itertools
import math
import random

import numpy as np
import pytest
from helpers import BURSTY, example, in_packets, reference, summary
from pytest import approx

import netsim
from netsim import Decision, Scenario
from netsim.analysis.fields import interval_key

RESULTS = "sum_rate", "delay_mean", "outage_probability"
WITH_TRAFFIC = (
    "total_delay_mean", "total_violation_probability", "loss_probability", "age_mean_12",
    "age_mean_21",
)  # fmt: skip
ENERGIES = "energy_user1", "energy_user2", "energy_relay"
SMALL = {"buffer": 2}
FLIPPING = BURSTY | {"transitions": [[0, 1], [1, 0]]}


def assert_simulation_agrees(scenario, engine="auto"):
    solution = netsim.solve(scenario)
    s = summary(scenario, engine)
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


def from_table(state, table, memory, threshold, escape, slope, inverts):
    """A random policy. Each of the last four parameters turns a feature on, unless it is 0."""
    above = int(state.gain1 > threshold) if threshold else 0
    if state.user_q1 == 0.5 or state.user_q2 == 0.5:  # so that the users' queues matter too
        above = 1 - above
    if state.link_state1 > state.link_state2:  # and the links' states
        above = 1 - above
    row = table[memory[0], round(state.q1 * 2), round(state.q2 * 2), above]
    mode = row[0]
    t = row[1]
    rate1 = row[2]
    bid = row[3]
    power = row[4]
    remembered = row[5]
    memory[0] = remembered
    if slope:
        bid += slope * (row[1] - 0.5) * state.coin
    if (
        (state.coin < escape) if escape else (state.c1r == state.c2r)
    ):  # so that every state can be left
        memory[0] = 0
        return Decision(1 if state.q1 + state.q2 == 0 else 6, bid=bid + 1)
    if inverts:
        needed = min((2**0.5 - 1) / state.gain2, 3 * power)
        return Decision(int(mode), t, rate1, math.inf, bid, power1=power, power_relay=needed)
    return Decision(int(mode), t, rate1, math.inf, bid * state.cr2)


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    shape = (3, 3, 3, 2)
    relays = 1 + seed % 3
    threshold, escape, slope, inverts = rng.random(4) < 0.5
    columns = [
        rng.integers(1, 7, shape), rng.random(shape),
        rng.choice([0.5, 1, math.inf, math.inf], shape),  # some rates are above the capacity
        rng.integers(0, 4, shape) / 4, rng.uniform(1, 6, shape),
        rng.integers(0, 3 if relays == 1 else 1, shape),
    ]  # fmt: skip
    params = {
        "table": np.stack(columns, -1), "memory": np.zeros(1, int), "threshold": 0.3 * threshold,
        "escape": 0.25 * escape, "slope": 2.0 * slope, "inverts": bool(inverts),
    }  # fmt: skip
    return Scenario(
        slots=400_000, seed=seed, policy={"name": from_table, "params": params},
        packets={"size": 0.5, "most": 1 + seed % 2, "buffer": 2 if relays < 3 else 1},
        relay={"count": relays}, snr_db=rng.uniform(0, 6), power_control=bool(inverts),
        delay_bound=int(rng.integers(2, 12)),
        link1={"mean_gain_db": rng.choice([-6.0, 0.0], relays).tolist()},
        link2={"fading": "rice", "k_factor": 2, "mean_gain_db": -4} if seed % 4 == 1 else {},
    )  # fmt: skip


def with_random_traffic(seed):
    """A lone relay's random scenario, with random sources, users' buffers and Markov links."""
    rng = np.random.default_rng([seed, 1])
    scenario = random_scenario(3 * seed)
    keys = {"packets.buffer": 1 + seed % 2, "one_way": seed % 2 == 1}
    users = (1,) if keys["one_way"] else [(1, 2), (2,), (1,)][seed // 2 % 3]
    for j in users:
        kind = rng.choice(["bernoulli", "poisson", "on-off"])
        packet = rng.choice([0.5, 0.5, 1])
        traffic = {"kind": str(kind), "rate": rng.uniform(0.02, 0.2), "packet": packet}
        if kind == "on-off":
            traffic |= {"mean_on": rng.uniform(1, 5), "mean_off": rng.uniform(1, 5)}
        keys |= {f"user{j}.traffic": traffic, f"user{j}.buffer": 1 / len(users)}
    for j in [(1,), (1, 2), (2,), (1, 2), ()][seed % 5]:
        gains = [rng.uniform(0.02, 0.3), rng.uniform(1, 3)]
        rows = rng.dirichlet([1, 1], 2)
        keys[f"link{j}"] = {"fading": "markov", "gains": gains, "transitions": rows.tolist()}
    return scenario.updated(keys)


def with_periods_and_fading_states(seed):
    """The same, with a periodic source or two, and with links that fade within their states."""
    rng = np.random.default_rng([seed, 2])
    scenario = with_random_traffic(seed)
    users = [j for j in (1, 2) if getattr(scenario, f"user{j}").traffic]
    keys = {}
    for j, period in zip(users, rng.permutation([2, 4]), strict=False):
        keys[f"user{j}.traffic"] = {"kind": "periodic", "period": period}
    laws = [
        {"state_fading": "rice", "k_factor": rng.uniform(0, [1, 10]).tolist()},
        {"state_fading": "nakagami", "m": rng.uniform(0.5, 4, 2).tolist()},
        {"state_fading": "rayleigh"},
    ]
    for j in 1, 2:
        if getattr(scenario, f"link{j}").gains:
            keys |= {f"link{j}.{key}": value for key, value in laws[(seed + j) % 3].items()}
    return scenario.updated(keys)


@pytest.mark.filterwarnings("ignore:the policy overspends")
@pytest.mark.parametrize(
    ("make", "seed"),
    [(random_scenario, n) for n in range(6)]
    + [(with_random_traffic, n) for n in range(4)]
    + [(with_periods_and_fading_states, n) for n in range(2)],
)
def test_random_policies_agree_with_simulation(make, seed, monkeypatch):
    """With a memory, bids, own thresholds, powers, traffic and Markov links, in combination."""
    monkeypatch.setattr("netsim.runs.execution.theory_beside", lambda *_: None)  # solve only once
    scenario = make(seed)
    solution = netsim.solve(scenario)
    s = summary(scenario)
    assert s["steady"]
    for name in *RESULTS, "violation_probability", *WITH_TRAFFIC:
        exact = getattr(solution, name)
        width = s.get(interval_key(name))
        if name in s and (exact is None or width is not None):  # a rare event may have no interval
            assert s[name] == (exact and approx(exact, abs=2.5 * width)), name
    for name in ENERGIES if scenario.power_control else ():
        assert s[name] == approx(getattr(solution, name), rel=0.03, abs=1e-3), name


def in_any_order(state, tests, order):
    """It sleeps if the quantities named in `order` all lie in their ranges, tested in turn."""
    sleeps = True
    for n in order:
        if n == 0:
            value = state.coin
        elif n == 1:
            value = state.gain1
        elif n == 2:
            value = state.gain2
        else:
            value = state.q1
        if not tests[n, 0] <= value < tests[n, 1]:
            sleeps = False
            break
    if sleeps:
        return Decision(0)
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_a_policys_conditions_does_not_matter(seed, monkeypatch):
    """No range holds the coin 0.5, and the first two tests go through all pairs of the fields."""
    monkeypatch.setattr("netsim.runs.execution.theory_beside", lambda *_: None)
    rng = np.random.default_rng(seed)
    coins = rng.choice([0.0, 0.55]) + np.array([rng.uniform(0, 0.1), rng.uniform(0.3, 0.45)])
    gains = rng.uniform([0.05, 1], [0.5, 3], (2, 2))
    tests = np.array([coins, *gains, [0, rng.integers(1, 4)]])
    order = np.insert(list(itertools.permutations(range(3)))[seed], rng.integers(4), 3)
    policy = {"name": in_any_order, "params": {"tests": tests, "order": order}}
    scenario = Scenario(
        slots=400_000, seed=seed, one_way=True, snr_db=20, packets={"buffer": 3}, policy=policy
    )
    solution = netsim.solve(scenario)
    s = summary(scenario)
    assert solution.outage_probability > 0.02  # four times that of a policy that never sleeps
    for name in RESULTS:
        assert s[name] == approx(getattr(solution, name), abs=2.5 * s[f"{name}_ci"]), name


def favouring(state, relay):
    if min(state.q1, state.cr2) > 0:
        return Decision(5, bid=state.q1 + relay)
    return Decision(1, bid=min(state.c1r, state.room1) * (5 - relay))


def test_a_policy_that_tells_the_relays_apart_agrees_with_simulation():
    keys = {"one_way": True, "relay": {"count": 2}, "snr_db": 3, "packets": SMALL}
    assert_simulation_agrees(Scenario(slots=20_000, policy=favouring, **keys), "simpy")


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


def shortest_receives(state, idle, sleep):
    if sleep and state.coin < sleep:
        return Decision(0)
    if min(state.q1, state.cr2) > 0:
        return Decision(5)
    return Decision(1, bid=-1 - state.q1) if min(state.c1r, state.room1) else Decision(0, bid=idle)


def test_an_idle_relay_that_outbids_a_useful_move_gets_a_notice():
    def outage(**params):
        policy = {"name": shortest_receives, "params": params}
        scenario = Scenario(one_way=True, relay={"count": 2}, packets=SMALL, policy=policy)
        return netsim.solve(scenario).outage_probability

    with pytest.warns(netsim.Notice, match="bids 0"):
        unmeant = outage(idle=None, sleep=0)
    assert unmeant > 10 * outage(idle=-math.inf, sleep=0)
    assert (
        outage(idle=0, sleep=0) == unmeant
    )  # a bid of 0 that is given is meant, so there is no notice
    assert outage(idle=-math.inf, sleep=0.5) > 0.5  # nor if all the relays idle together


def by_slot(state):
    return Decision(6 if state.slot % 2 else 3)


def late_by_slot(state):
    return Decision(6 if state.q1 + state.q2 >= 4 and state.slot > 10**6 else 3)


def slot_behind_coin(state):
    return Decision(0) if state.coin < 0.4 and state.slot % 2 else drain(state)


def slot_behind_both(state):
    is_paused = 0.7 < state.coin < 0.8 and 1 < state.gain2 < 2 and state.slot > 10**6
    return Decision(0) if is_paused else drain(state)


def own_coin(state):
    return Decision(random.choice([3, 6]))


def seldom_random(state):
    return Decision(0) if np.random.default_rng().random() < 0.01 else drain(state)


def two_ends(state):
    """Whichever buffer gets the first packet keeps it."""
    return Decision(0 if state.q1 + state.q2 else 3, float(state.c1r > 0))


def drain(state):
    return Decision(6 if state.q1 + state.q2 else 3)


@pytest.mark.filterwarnings("ignore::netsim.Notice")  # on the short run's intervals
@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"policy": by_slot}, "slot's number"),
        ({"policy": late_by_slot}, "slot's number"),
        ({"policy": slot_behind_coin}, "slot's number"),
        ({"policy": slot_behind_both}, "slot's number"),
        ({"policy": "max-max", "one_way": True}, "slot's number"),
        ({"policy": own_coin}, "random numbers"),
        ({"policy": seldom_random}, "random numbers"),
        ({"policy": "mabc", "packets": {}, "user1": {"traffic": {}}}, "always have data"),
        ({"policy": two_ends}, "closed classes"),
        ({"policy": drain, "user1": {"traffic": {}}}, "user 1 is overloaded"),
        ({"policy": drain, "user1": {"traffic": {}}, "relay": {"count": 2}}, "one relay only"),
        ({"policy": drain, "link2": BURSTY, "relay": {"count": 2}}, "one relay only"),
        ({"policy": drain, "user1": {"traffic": {}, "buffer": 1e9}}, "the limit is 12,000"),
        ({"policy": drain, "link1": FLIPPING, "link2": FLIPPING}, "phase that the seed drew"),
        ({"policy": drain, "link1": {"doppler": 0.1}}, "correlated"),
        ({"policy": drain, "relay": netsim.Relay}, "your own classes"),
        ({"policy": drain, "packets": {"buffer": 200}}, "40,401 states, and the limit is 12,000"),
        ({"policy": drain, "packets": {}}, "finite buffers"),
    ],
)
def test_where_there_is_no_chain_it_says_why(keys, reason):
    scenario = Scenario(**{"slots": 50, "packets": SMALL} | keys)
    with pytest.raises(netsim.InputError, match=reason):
        netsim.solve(scenario)
    assert summary(scenario, "simpy")["theory_outage_probability"] is None


@pytest.mark.parametrize(("relays", "count"), [(1, r"1\.0e\+18"), (64, r"7\.9e\+1062")])
def test_a_vast_chain_is_refused_with_its_count_of_states(relays, count):
    """About n^K / K! for K relays with n = 1e18 states each."""
    scenario = Scenario(policy=drain, packets={"buffer": 10**9}, relay={"count": relays})
    with pytest.raises(netsim.InputError, match=f"up to {count} states"):
        netsim.solve(scenario)
