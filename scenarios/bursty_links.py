"""The age of information and the loss of periodic updates, on links that are shadowed in bursts.

Each link is 13 dB weaker in a fifth of the slots, and has Rayleigh fading throughout. The curves
differ only in how long a bad spell lasts. The lines are exact, and the markers are simulated.
"""

import argparse

import matplotlib.pyplot as plt
import pandas as pd

import netsim
from netsim import Decision, State

BAD_SHARE = 0.2
SNRS_DB = [step / 2 for step in range(29)]  # the mean in the good state, from 0 to 14


def forward_first(state: State) -> Decision:
    """Send if that is possible, and listen otherwise."""
    return Decision(5 if min(state.q1, state.cr2) > 0 else 1)


def bursty(spell: float) -> dict:
    """A link whose bad spells last `spell` slots on average."""
    recovers = 1 / spell
    fails = recovers * BAD_SHARE / (1 - BAD_SHARE)
    transitions = [[1 - recovers, recovers], [fails, 1 - fails]]
    return {
        "fading": "markov",
        "gains": [0.05, 1.0],
        "transitions": transitions,
        "state_fading": "rayleigh",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    user = {"traffic": {"kind": "periodic", "period": 4}, "buffer": 2}
    base = netsim.Scenario(
        slots=slots, one_way=True, packets={"buffer": 2}, user1=user, policy=forward_first
    )
    tables = {}
    for spell in 2, 10:
        scenario = base.updated({"link1": bursty(spell), "link2": bursty(spell)})
        folder = f"results/bursty_links/spell_{spell}"
        markers = netsim.sweep(scenario, {"snr_db": SNRS_DB[::4]}, out=folder)
        line = netsim.sweep(scenario, {"snr_db": SNRS_DB}, theory=True)
        tables[spell] = pd.concat([markers, line])
    table = pd.concat(tables, names=["slots in a bad spell"]).reset_index(0)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    netsim.plot_sweep(table, "snr_db", "age_mean_12", ax=left)
    netsim.plot_sweep(table, "snr_db", "loss_probability", ax=right)
    figure.savefig("results/bursty_links.png", dpi=150)
    print("Wrote results/bursty_links.png")
