"""The age of information and the loss against the load, on links that fail in bursts.

Each link is bad in a fifth of the slots, as in Gilbert and Elliott's model. The curves differ only
in how long a bad spell lasts. The lines are exact, and the markers are simulated.
"""

import argparse

import matplotlib.pyplot as plt
import pandas as pd

import netsim
from netsim import Decision, State

BAD_SHARE = 0.2
LOADS = 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6  # packets per slot


def forward_first(state: State) -> Decision:
    """Send if that is possible, and listen otherwise."""
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def bursty(spell: float) -> dict:
    """A link whose bad spells last `spell` slots on average. In them it carries no packet."""
    recovers = 1 / spell
    fails = recovers * BAD_SHARE / (1 - BAD_SHARE)
    transitions = [[1 - recovers, recovers], [fails, 1 - fails]]
    return {"fading": "markov", "gains": [0.01, 1.0], "transitions": transitions}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    user = {"traffic": {"kind": "bernoulli", "rate": 0.1}, "buffer": 4}
    base = netsim.Scenario(
        slots=slots, one_way=True, packets={"buffer": 2}, user1=user, policy=forward_first
    )
    tables = {}
    for spell in 2, 10:
        scenario = base.updated({"link1": bursty(spell), "link2": bursty(spell)})
        folder = f"results/bursty_links/spell_{spell}"
        tables[spell] = netsim.sweep(scenario, {"user1.traffic.rate": LOADS}, out=folder)
    table = pd.concat(tables, names=["slots in a bad spell"]).reset_index(0)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    netsim.plot_sweep(table, "user1.traffic.rate", "age_mean_12", ax=left)
    netsim.plot_sweep(table, "user1.traffic.rate", "loss_probability", ax=right)
    figure.savefig("results/bursty_links.png", dpi=150)
    print("Wrote results/bursty_links.png")
