"""Speed as ratios to yardsticks. Each pair is timed in turns, and the medians are compared."""

import math
import runpy
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import simpy

import netsim
from netsim import Decision, State

BLOCK = 16_000
LEARNER = Path(__file__).parent.parent / "scenarios" / "own_learning_policy.py"
STATE_FADINGS = {"rayleigh": {}, "rice": {"k_factor": [0, 10]}, "nakagami": {"m": [1, 3]}}
SCRIPT = """
import netsim

def threshold(state):
    return netsim.Decision(3 if state.cr >= {factor} * (state.cr1 + state.cr2) else 6)

netsim.simulate(netsim.Scenario(slots=10**6, policy={policy}), "compiled")
"""


def capacities(rng, count):
    gain1 = rng.standard_exponential(count)
    gain2 = rng.standard_exponential(count)
    snrs = 10 * gain1, 10 * gain2, 10 * (gain1 + gain2), 10 * gain1, 10 * gain2
    return [np.log2(1 + snr) for snr in snrs]


def numpy_floor(slots):
    """Only two gains, a coin and five capacities, in blocks that fit the cache."""
    rng = np.random.default_rng(1)
    for _ in range(slots // BLOCK):
        capacities(rng, BLOCK)
        rng.random(BLOCK)


def eight_relays_floor(slots):
    """Only the gains and capacities of eight relays."""
    rng = np.random.default_rng(1)
    for _ in range(8 * slots // BLOCK):
        capacities(rng, BLOCK)


def researchers_script(slots, mu=0.398183):
    """Vectorised decisions, then a Python loop over the queues. It measures no delays."""
    c1r, c2r, cr, cr1, cr2 = capacities(np.random.default_rng(1), slots)
    c12r = (c1r + cr - c2r) / 2
    c21r = (c2r + cr - c1r) / 2
    uplink = (1 - mu) * cr >= mu * (cr1 + cr2)
    q1 = q2 = delivered = 0.0
    for i in range(slots):
        if uplink[i]:
            q1 += c12r[i]
            q2 += c21r[i]
        else:
            out1 = min(q1, cr2[i])
            out2 = min(q2, cr1[i])
            q1 -= out1
            q2 -= out2
            delivered += out1 + out2
    return delivered / slots


def bare_simpy(slots):
    def wait(env):
        while True:
            yield env.timeout(1)

    env = simpy.Environment()
    for _ in range(4):
        env.process(wait(env))
    env.run(slots)


def threshold(state: State, mu: float) -> Decision:
    """The optimal policy of the default scenario, as a user would write it."""
    return Decision(3 if (1 - mu) * state.cr >= mu * (state.cr1 + state.cr2) else 6)


def simulation(engine, trace=False, **keys):
    def simulate(slots):
        netsim.simulate(netsim.Scenario(slots=slots, **keys), engine, trace=trace)

    simulate(1000)  # compile and solve before timing
    return simulate


def compiled(slots=5 * 10**6, **keys):
    return simulation("compiled", **keys), slots


def bursty(traffic, **fading):
    """Both links are Markov, and both users have this traffic."""
    link = {"fading": "markov", "gains": [0.05, 1], "transitions": [[0.8, 0.2], [0.05, 0.95]]}
    user = {"traffic": traffic}
    links = {"link1": link | fading, "link2": link | fading}
    return compiled(policy={"name": "back-pressure", "size": 10}, user1=user, user2=user, **links)


def scripts(policy):
    """Runs SCRIPT as a new process. Its `threshold` changes each time, as if just edited."""

    def run(count):
        for factor in np.random.default_rng().uniform(0.66, 0.67, count):
            source = SCRIPT.format(factor=factor, policy=policy)
            subprocess.run([sys.executable, "-c", source], check=True)

    run(1)  # the loop is now on disk
    return run, 1


def sweeping(jobs):
    vary = {"link1.mean_gain_db": "-10:10:1"}
    return lambda runs: netsim.sweep(
        netsim.Scenario(slots=10_000_000), vary, replications=math.ceil(runs / 21), jobs=jobs
    )


def solving(count):
    for gain in np.random.default_rng().uniform(-10, 10, count):  # new ones, so none is cached
        netsim.solve(netsim.Scenario(link1={"mean_gain_db": gain}))


def compare(title, goal, first, second, rounds=7):
    """Print the ratio of two times, each per unit of work.

    `first` and `second` are each a function, and the amount of work to pass to it.
    """
    first_times = []
    second_times = []
    for _ in range(rounds):
        first_times.append(seconds_per_unit(*first))
        second_times.append(seconds_per_unit(*second))
    a = statistics.median(first_times)
    b = statistics.median(second_times)
    print(f"{title:<44}{a / b:6.2f}  {goal:<14}{readable(a)} against {readable(b)}", flush=True)


def seconds_per_unit(function, amount):
    start = time.perf_counter()
    function(amount)
    return (time.perf_counter() - start) / amount


def readable(seconds):
    thousands = min(3, math.floor(math.log(seconds * 1e9, 1000)))
    return f"{seconds * 1e9 / 1000**thousands:.3g} {('ns', 'µs', 'ms', 's')[thousands]}"


if __name__ == "__main__":
    plain = compiled()
    script = researchers_script, 10**6
    own = compiled(policy={"name": threshold, "params": {"mu": netsim.solve().mu1}})
    learner = {"name": runpy.run_path(str(LEARNER))["learner"], "params": {"mu": [0.5, 0.5]}}
    print(f"{'ratio of times':<44}{'':8}{'goal':<14}per slot, solve or run")
    compare("compiled engine / NumPy floor", "at most 1.4", plain, (numpy_floor, 5 * 10**6))
    compare("researcher's script / compiled engine", "at least 7", script, plain)
    compare("user's policy / built-in policy", "at most 1.3", own, plain)
    compare("learning policy / built-in policy", "at most 1.5", compiled(policy=learner), plain)
    edited = scripts("threshold")
    built_in = scripts("'optimal'")
    compare("script: newly edited / built-in policy", "at most 1.6", edited, built_in, 5)
    for policy in "optimal", "three-mode", "mabc", {"name": "back-pressure", "size": 10}:
        sides = compiled(policy=policy, packets={}), compiled(policy=policy)
        name = policy if isinstance(policy, str) else policy["name"]
        compare(f"packets / none: {name}", "at most 1.2", *sides)
    compare(
        "packets / none: optimal, most = 8", "at most 1.2", compiled(packets={"most": 8}), plain
    )
    plain_markov = bursty({"kind": "poisson", "rate": 0.25})
    for law, keys in STATE_FADINGS.items():
        fading = bursty({"kind": "periodic", "period": 4}, state_fading=law, **keys)
        compare(f"{law} states, periodic / plain Markov", "at most 1.5", fading, plain_markov)
    eight = compiled(2 * 10**6, relay={"count": 8})
    compare("8 relays / their NumPy floor", "at most 2", eight, (eight_relays_floor, 2 * 10**6))
    compare("64 relays / 8 relays", "at most 8", compiled(320_000, relay={"count": 64}), eight)
    simulate, slots = plain
    five_million = lambda runs: simulate(slots * runs), 1
    compare("solve / 5 million compiled slots", "at most 1", (solving, 5), five_million)
    compare("sweep on one core / on two", "at least 1.7", (sweeping(1), 42), (sweeping(2), 42), 1)
