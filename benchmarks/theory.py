"""How long the larger solves take, once their code is loaded and compiled."""

import runpy
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import netsim

ROOT = Path(__file__).parent.parent


def back_pressure(buffer):
    return {"packets": {"buffer": buffer}, "policy": {"name": "back-pressure", "size": buffer}}


def looks_at_gains(buffer):
    def policy(state):
        if state.q1 + state.q2 > buffer * state.gain1:
            return netsim.Decision(6)
        return netsim.Decision(3, float(state.gain1 > state.gain2))

    return {"packets": {"buffer": buffer}, "policy": policy}


def max_link(buffer, count=4, **keys):
    relays = {"one_way": True, "relay": {"count": count}}
    return {"packets": {"size": 2, "buffer": buffer}, "policy": "max-link", **relays, **keys}


def many_relays(count):
    return max_link(5, count, snr_db=3)


def tail(buffer):
    return max_link(buffer, delay_bound=100)


def with_battery(buffer):
    battery = runpy.run_path(str(ROOT / "scenarios" / "battery.py"))["battery"]
    policy = {"name": battery, "params": {"capacity": 50}}
    return {"one_way": True, "packets": {"buffer": buffer}, "policy": policy, "delay_bound": 20}


def delay_target(buffer):
    return {"packets": {"buffer": buffer}, "policy": {"name": "delay-target", "mean_delay": 5}}


def unlike_relays(count):
    gains = np.random.default_rng(1).uniform(-5, 5, (2, count)).tolist()
    links = {f"link{j + 1}": {"mean_gain_db": gains[j]} for j in range(2)}
    return {"relay": {"count": count}, **links}


def without_user_buffers(buffer):
    users = {f"user{j}": {"traffic": {"rate": 0.08 * buffer}} for j in (1, 2)}
    return {"packets": {"buffer": buffer}, "policy": "back-pressure", **users}


def with_user_buffers(buffer):
    users = {f"user{j}": {"traffic": {"rate": 0.8}, "buffer": buffer} for j in (1, 2)}
    return {"packets": {"buffer": buffer, "most": 4}, "policy": "back-pressure", **users}


def many_cells(most):
    return {"packets": {"size": 0.25, "most": most, "buffer": 20}, "policy": "back-pressure"}


def timed(title, aim, call, scenario):
    """Time a call that may be refused."""
    start = time.perf_counter()
    with suppress(netsim.InputError):
        call(scenario)
    print(f"{title:<44}{time.perf_counter() - start:6.2f} s  {aim}", flush=True)


def refusals():
    """Chains whose size is past a limit."""
    one_way = netsim.Scenario(one_way=True, **back_pressure(4))
    loaded = one_way.updated({"user1.traffic.rate": 0.997 * netsim.solve(one_way).sum_rate})
    timed("refusing a load of 99.7 %", "aim 2 s", netsim.solve, loaded)
    two_users = netsim.Scenario(**without_user_buffers(3))
    loaded = two_users.updated({"user1.traffic.rate": 0.35, "user2.traffic.rate": 0.35})
    timed("refusing two users with no buffer", "aim 2 s", netsim.solve, loaded)
    small = {"packets": {"size": 0.01, "most": 1000, "buffer": 20}, "policy": "back-pressure"}
    loaded = netsim.Scenario(one_way=True, user1={"traffic": {"rate": 0.3}, "buffer": 1}, **small)
    timed("refusing 1,000 packets a slot, with traffic", "aim 2 s", netsim.solve, loaded)
    large_battery = netsim.Scenario(**with_battery(100)).updated({"policy.params.capacity": 500})
    timed("refusing a memory that makes too many states", "aim 2 s", netsim.solve, large_battery)
    many_situations = netsim.Scenario(**many_cells(30)).updated({"packets.buffer": 60})
    timed("refusing a table of decisions", "aim 2 s", netsim.decision_table, many_situations)


def duration(title, aim, keys, size, outage=None):
    """Time the solve of the scenario whose keys are `keys(size)`.

    `outage` is the right outage probability, from tests/reference/chains.csv.
    """
    scenario = netsim.Scenario(**keys(size))
    netsim.solve(netsim.Scenario(**keys(2)))  # compile before timing
    if callable(scenario.policy.name):
        netsim.solve(scenario.updated({"packets.buffer": 1}))
    start = time.perf_counter()
    solution = netsim.solve(scenario)
    print(f"{title:<44}{time.perf_counter() - start:6.2f} s  {aim}", flush=True)
    assert outage is None or abs(solution.outage_probability / outage - 1) < 2e-3


def traffic_chains():
    """Each row of tests/reference/traffic_chains.csv, which the tests hold to a relative 1e-6."""
    sys.path.insert(0, str(ROOT / "tests"))
    tests = runpy.run_path(str(ROOT / "tests" / "theory" / "chain" / "test_chain_traffic.py"))
    for n, row in enumerate(tests["reference"]("traffic_chains"), 1):
        scenario = tests["scenario_of"](row)
        netsim.solve(scenario)  # compile before timing
        start = time.perf_counter()
        netsim.solve(scenario)
        title = f"traffic chain {n}: {row['rule']}, {row['links']}"
        print(f"{title:<44}{time.perf_counter() - start:6.2f} s  aim 10 s", flush=True)


if __name__ == "__main__":
    duration("chain of 121 states: back-pressure", "aim 1 s", back_pressure, 10)
    duration("the same: a policy that uses the gains", "aim 1 s", looks_at_gains, 10)
    duration("chain of 5,041 states: back-pressure", "aim 30 s", back_pressure, 70)
    duration("the same: a policy that uses the gains", "aim 30 s", looks_at_gains, 70)
    duration("max-link, 4 relays with buffers of 7", "aim 30 s", max_link, 7)
    duration("the same, with the delay's tail", "", tail, 7)
    duration(
        "max-link, 10 relays with buffers of 5", "aim 30 s", many_relays, 10, outage=0.015735713
    )
    duration(
        "max-link, 4 relays with buffers of 20", "aim 120 s", max_link, 20, outage=4.7928506e-5
    )
    duration("a battery of 50 units, with the tail", "", with_battery, 20)
    duration("delay-target, buffers of 12 packets", "", delay_target, 12)
    netsim.solve(netsim.Scenario(**many_cells(12)))  # so many cells are asked as compiled code
    duration("back-pressure, 30 packets a slot", "", many_cells, 30)
    timed(
        "a table of decisions for 5,041 states",
        "",
        netsim.decision_table,
        netsim.Scenario(**back_pressure(70)),
    )
    refusals()
    traffic_chains()
    duration("two Poisson users with no buffer", "", without_user_buffers, 3)
    duration("two Poisson users, all buffers of 9", "", with_user_buffers, 9)
    duration("optimum of 8 unlike relays", "aim 10 s", unlike_relays, 8)
    duration("optimum of 16 unlike relays", "", unlike_relays, 16)
