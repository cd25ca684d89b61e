"""How long the larger solves take, once their code is loaded and compiled."""

import time

import numpy as np

import netsim


def back_pressure(buffer):
    return {"packets": {"buffer": buffer}, "policy": {"name": "back-pressure", "size": buffer}}


def looks_at_gains(buffer):
    def policy(state):
        if state.q1 + state.q2 > buffer * state.gain1:
            return netsim.Decision(6)
        return netsim.Decision(3, float(state.gain1 > state.gain2))

    return {"packets": {"buffer": buffer}, "policy": policy}


def max_link(buffer):
    relays = {"one_way": True, "relay": {"count": 4}}
    return {"packets": {"size": 2, "buffer": buffer}, "policy": "max-link", **relays}


def delay_target(buffer):
    return {"packets": {"buffer": buffer}, "policy": {"name": "delay-target", "mean_delay": 5}}


def unlike_relays(count):
    gains = np.random.default_rng(1).uniform(-5, 5, (2, count)).tolist()
    links = {f"link{j + 1}": {"mean_gain_db": gains[j]} for j in range(2)}
    return {"relay": {"count": count}, **links}


def duration(title, aim, keys, size):
    scenario = netsim.Scenario(**keys(size))
    netsim.solve(netsim.Scenario(**keys(2)))  # compile before timing
    if callable(scenario.policy.name):
        netsim.solve(scenario.updated({"packets.buffer": 1}))
    start = time.perf_counter()
    netsim.solve(scenario)
    print(f"{title:<44}{time.perf_counter() - start:6.2f} s  {aim}", flush=True)


if __name__ == "__main__":
    duration("chain of 121 states: back-pressure", "aim 1 s", back_pressure, 10)
    duration("the same: a policy that uses the gains", "aim 1 s", looks_at_gains, 10)
    duration("chain of 5,041 states: back-pressure", "aim 30 s", back_pressure, 70)
    duration("the same: a policy that uses the gains", "aim 30 s", looks_at_gains, 70)
    duration("max-link, 4 relays with buffers of 7", "aim 30 s", max_link, 7)
    duration("delay-target, buffers of 12 packets", "", delay_target, 12)
    duration("optimum of 8 unlike relays", "aim 10 s", unlike_relays, 8)
    duration("optimum of 16 unlike relays", "", unlike_relays, 16)
