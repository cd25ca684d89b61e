"""A relay that runs on a battery: its outage probability, and the tail of its delay.

The charge is kept in an array, so it joins the state of the Markov chain. The lines are exact, and
the markers are simulated.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import netsim
from netsim import Decision, State

EMPTY = np.zeros(1)  # each run and each analysis gets its own copy


def battery(state: State, capacity: int = 3, charge: np.ndarray = EMPTY) -> Decision:
    """Sending costs one unit. A signal from user 1 that is not decoded yields one."""
    if min(state.q1, state.cr2, charge[0]) > 0:
        charge[0] -= 1
        return Decision(5)
    if min(state.c1r, state.room1) > 0 and charge[0] >= state.q1:
        return Decision(1)
    if state.c1r > 0:
        charge[0] = min(charge[0] + 1, capacity)
    return Decision(0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    base = netsim.Scenario(slots=slots, one_way=True, packets={"buffer": 4}, policy=battery)
    by_snr = netsim.sweep(base, {"snr_db": range(-5, 26, 5)}, out="results/battery/outage")
    grid = {"snr_db": [0, 5, 10], "delay_bound": range(1, 16, 2)}
    by_bound = netsim.sweep(base, grid, out="results/battery/tail")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    netsim.plot_sweep(by_snr, "snr_db", "outage_probability", ax=left)
    netsim.plot_sweep(by_bound, "delay_bound", "violation_probability", ax=right)
    figure.savefig("results/battery.png", dpi=150)
    print("Wrote results/battery.png")
