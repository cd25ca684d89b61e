"""A policy with a memory: it learns mu1 and mu2 as it goes, and needs no channel statistics."""

import argparse

import numpy as np

import netsim
from netsim import Decision, State


def learner(state: State, mu: np.ndarray, step: float = 2e-4) -> Decision:
    """Each threshold in `mu` follows its buffer's possible inflow less its possible outflow."""
    t = float(mu[0] < mu[1])
    lambdas = netsim.metrics(state, mu[0], mu[1], t)
    if lambdas[2] >= lambdas[5]:  # the metrics of M3 and M6
        mode = 3
        change1 = t * state.c1r + (1 - t) * (state.cr - state.c2r)
        change2 = state.cr - change1
    else:
        mode = 6
        change1 = -state.cr2
        change2 = -state.cr1
    mu[0] = min(1.0, max(0.0, mu[0] + step * change1))
    mu[1] = min(1.0, max(0.0, mu[1] + step * change2))
    return Decision(mode, t)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    params = {"mu": [0.9, 0.1]}
    for episode, step in enumerate([1e-3, 1e-4, 1e-5], 1):
        policy = {"name": learner, "params": params | {"step": step}}
        scenario = netsim.Scenario(slots=slots, seed=episode, policy=policy)
        run = netsim.simulate(scenario, trace=False)
        params = run.params  # a run works on its own copy, so hand that on
        rate = run.summary["sum_rate"]
        print(f"episode {episode}: sum rate {rate:.4f}, mu {params['mu'].round(4)}")
    best = netsim.solve()
    print(f"optimum:   sum rate {best.sum_rate:.4f}, mu [{best.mu1:.4f} {best.mu2:.4f}]")
