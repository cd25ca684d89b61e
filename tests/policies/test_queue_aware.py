import numpy as np
import pytest
from helpers import network, reference, summary
from pytest import approx

import netsim
from netsim.policies import delay_target
from netsim.runs import setup

DELAY = reference("delay")
PROMISED = {(0, 2): 0.90, (0, 3): 0.96, (0, 5): 0.987, (0, 10): 0.995}


def target(delay, **keys):
    return network(policy={"name": "delay-target", "mean_delay": delay}, **keys)


@pytest.mark.parametrize("row", DELAY, ids=lambda r: f"{r['omega1_db']},{r['mean_delay']}")
def test_delay_target_keeps_its_promise(row):
    omega1, delay = row["omega1_db"], row["mean_delay"]
    result = summary(target(delay, omega1=omega1, slots=2_000_000))
    share = result["sum_rate"] / netsim.solve(network(omega1=omega1)).sum_rate
    assert result["delay_mean"] <= 1.02 * delay
    assert share >= PROMISED.get((omega1, delay), row["value_iteration"] - 0.005)
    assert share > row["back_pressure"]
    assert result["steady"]


def test_delay_target_with_slow_fading_is_tuned_once_and_equal_on_both_engines(monkeypatch):
    scenario = target(4, link1={"doppler": 0.02}, link2={"doppler": 0.02})
    assert summary(scenario)["delay_mean"] <= 1.02 * 4
    setup._derived.cache_clear()  # as in a new process
    monkeypatch.setattr(delay_target, "Tuner", None)
    short = scenario.updated({"slots": 3000, "seed": 5})
    assert netsim.simulate(short, "simpy").trace.equals(netsim.simulate(short, "compiled").trace)


def test_delay_target_with_a_weak_relay_beats_back_pressure():
    """Here one queue alone is not worth filling, which can trap the search at a rate of 0."""
    tuned = summary(target(2, p1=20, p2=20, pr=5))
    simple = summary(network(20, 20, 5, policy={"name": "back-pressure", "size": 2.9}))
    assert tuned["delay_mean"] < simple["delay_mean"]
    assert tuned["sum_rate"] > 1.1 * simple["sum_rate"]


def test_delay_target_uses_all_of_a_delay_near_one_slot():
    """Here the solved policies jump in their delay, and 1 % of it is worth a tenth of the rate."""
    assert summary(target(1.05))["delay_mean"] == approx(1.05, rel=0.001)


def pressure_shares(omega1, delays):
    policies = [{"name": "back-pressure", "size": size} for size in np.geomspace(2.5, 40, 25)]
    runs = [summary(network(omega1=omega1, policy=policy, slots=500_000)) for policy in policies]
    curve = ([run[key] for run in runs] for key in ("delay_mean", "sum_rate"))
    return np.interp(delays, *curve) / netsim.solve(network(omega1=omega1)).sum_rate


def test_back_pressure_reproduces_the_reference():
    *equal, unequal = DELAY
    shares = pressure_shares(0, [row["mean_delay"] for row in equal])
    assert shares == approx([row["back_pressure"] for row in equal], abs=0.005)
    # The table is interpolated on a curve that bends sharply here, so it is a lower bound.
    share = pressure_shares(unequal["omega1_db"], unequal["mean_delay"])
    assert unequal["back_pressure"] <= share < unequal["value_iteration"]


def test_back_pressure_takes_the_mode_that_its_definition_asks_for():
    size = 3.0
    trace = netsim.simulate(
        network(omega1=-6, slots=5000, policy={"name": "back-pressure", "size": size})
    ).trace
    q = trace[["q1", "q2"]].shift(fill_value=0).to_numpy().T
    snr = 10 * trace[["gain1", "gain2"]].to_numpy().T
    alone, weight = np.minimum(np.log2(1 + snr), size - q), size - q
    rest = np.minimum(alone, np.log2(1 + snr.sum(axis=0)) - alone[::-1])
    uplink = (weight * alone + (weight * rest)[::-1]).max(axis=0)
    downlink = (q * np.minimum(q, np.log2(1 + snr[::-1]))).sum(axis=0)
    moved = weight * trace[["in1", "in2"]].to_numpy().T + q * trace[["out1", "out2"]].to_numpy().T
    assert moved.sum(axis=0) == approx(np.maximum(uplink, downlink))


@pytest.mark.parametrize("weights", [(1, 0.01), (1.6, 0.4), (1.2, 0.8), (1, 1), (0.3, 1)])
def test_back_pressure_is_stable_near_the_edge_of_the_rate_region(weights):
    edge = netsim.solve(network(omega1=2, policy={"weights": weights}))
    rates = 0.95 * edge.rate_12, 0.95 * edge.rate_21
    users = {f"user{j}": {"traffic": {"rate": rate}} for j, rate in enumerate(rates, 1)}
    result = summary(network(omega1=2, policy="back-pressure", **users))
    assert result["steady"]
    assert (result["rate_12"], result["rate_21"]) == approx(rates, abs=0.006)


def loaded(load, level=10, **keys):
    users = {user: {"traffic": {"rate": load}} for user in ("user1", "user2")}
    return network(level, level, level, **({"policy": "back-pressure"} | users | keys))


@pytest.mark.parametrize(("level", "load"), [(-10, 0.8), (10, 10), (35, 30), (60, 100)])
def test_overloaded_back_pressure_keeps_nearly_the_optimum(level, load):
    best = netsim.solve(network(level, level, level)).sum_rate
    assert summary(loaded(load, level))["sum_rate"] >= 0.97 * best


def test_back_pressure_carries_its_load_through_small_buffers():
    result = summary(loaded(1.1, relay={"buffer1": 10, "buffer2": 10}))
    assert result["steady"]
    assert result["sum_rate"] == approx(2.2, abs=0.005)


def test_back_pressure_honours_its_size_with_traffic():
    result = summary(loaded(5, slots=10_000, policy={"name": "back-pressure", "size": 6}))
    assert result["queue_max_1"] == approx(6) == result["queue_max_2"]


@pytest.mark.parametrize(
    "name", ["back-pressure", "optimal", "three-mode", "two-way", "tdbc", "mabc"]
)
def test_more_load_never_costs_much_rate(name):
    rng = np.random.default_rng(10)
    for _ in range(5 if name == "back-pressure" else 2):
        level, omega1 = rng.uniform(-5, 30), rng.uniform(-6, 6)
        best = netsim.solve(network(level, level, level, omega1)).sum_rate
        relay = {f"buffer{j}": best * rng.choice([1, 4, 20, np.inf]) for j in (1, 2)}
        keys = {"slots": 100_000, "omega1": omega1, "relay": relay, "policy": name}
        loads = best * np.array([0.3, 0.45, 0.55, 0.8, 4])
        rates = np.array([summary(loaded(load, level, **keys))["sum_rate"] for load in loads])
        assert (rates >= 0.97 * np.maximum.accumulate(rates)).all(), keys


def test_back_pressure_needs_no_size_with_finite_buffers():
    base = netsim.Scenario(packets={"buffer": 3}, policy="back-pressure")
    assert netsim.solve(base) == netsim.solve(base.updated({"policy.size": 3}))


@pytest.mark.parametrize(("buffer", "lead"), [(4, 0.12), (8, 0.02)])
def test_back_pressures_ties_favour_user_1_as_the_manual_says(buffer, lead):
    scenario = netsim.Scenario(packets={"most": 4, "buffer": buffer}, policy="back-pressure")
    solution = netsim.solve(scenario)
    assert solution.rate_12 / solution.rate_21 - 1 == approx(lead, abs=0.005)


def test_delay_target_is_not_held_back_by_a_short_cut(monkeypatch):
    monkeypatch.setattr(delay_target, "_MOST_STEPS", 1)  # 3 packets a buffer, and 10 in a slot
    packets = {"size": 0.4, "most": 10}
    scenario = netsim.Scenario(
        slots=200_000, packets=packets, policy={"name": "delay-target", "mean_delay": 3}
    )
    found = netsim.simulate(scenario, trace=False).summary
    rule = scenario.updated({"policy.name": "back-pressure", "policy.size": 6})
    rival = netsim.simulate(rule, trace=False).summary
    assert rival["delay_mean"] < 3 and found["delay_mean"] == approx(3, rel=0.02)
    assert found["sum_rate"] > rival["sum_rate"]
    with pytest.raises(netsim.InputError, match="tuned on pilot runs"):
        netsim.solve(scenario)


def test_a_delay_target_is_not_met_by_delivering_nothing():
    blocked = {"fading": "markov", "gains": [0, 1], "transitions": [[0.999, 0.001], [0.001, 0.999]]}
    policy = {"name": "delay-target", "mean_delay": 3}
    with pytest.raises(netsim.InputError, match="no policy was found"):
        netsim.simulate(netsim.Scenario(one_way=True, link2=blocked, policy=policy))
