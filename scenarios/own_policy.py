"""A policy as one function: the paper's rule, with thresholds that rise with the queues."""

import argparse

import netsim
from netsim import Decision, State


def queue_aware(state: State, mu: float = 0.3, slope: float = 0.01) -> Decision:
    mu1 = min(1.0, mu + slope * state.q1)  # a long queue makes leaving it worth more
    mu2 = min(1.0, mu + slope * state.q2)
    t = 0.5 if mu1 == mu2 else float(mu1 < mu2)  # favour the user with the shorter queue
    lambdas = netsim.metrics(state, mu1, mu2, t)
    return Decision(3 if lambdas[2] >= lambdas[5] else 6, t)  # the metrics of M3 and M6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    scenario = netsim.Scenario(slots=slots, policy=queue_aware)
    table = netsim.sweep(scenario, {"policy.params.slope": [0.003, 0.01, 0.03]})
    print(table[["policy.params.slope", "engine", "sum_rate", "delay_mean", "steady"]])
