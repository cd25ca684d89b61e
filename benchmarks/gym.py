"""A step of RelayEnv against a slot on the SimPy engine. Usage: gym.py [SLOTS]"""

import sys

import numpy as np
from speed import compare

import netsim

NETWORKS = {
    "the paper's network": {},
    "packets, small buffers": {"packets": {"buffer": 3}},
    "traffic": {"user1": {"traffic": {}}, "user2": {"traffic": {}}},
    "4 relays": {"relay": {"count": 4}},
}


def alternate(state):
    """The cheapest of policies, so that the engine's own work is timed."""
    return netsim.Decision(6 if state.slot % 2 else 3)


def stepping(keys):
    def episode(slots):
        env = netsim.RelayEnv(netsim.Scenario(slots=slots, **keys), queue_cost=0.01)
        env.reset()
        for action in np.resize([3, 6], slots).tolist():
            env.step(action)

    return episode


def simulating(keys):
    return lambda slots: netsim.simulate(
        netsim.Scenario(slots=slots, policy=alternate, **keys), "simpy", trace=False
    )


if __name__ == "__main__":
    slots = int(sys.argv[1]) if sys.argv[1:] else 50_000
    for name, keys in NETWORKS.items():
        step = stepping(keys)
        simulate = simulating(keys)
        step(100)  # compile before timing
        simulate(100)
        compare(f"step / SimPy slot: {name}", "at most 1", (step, slots), (simulate, slots))
