"""Total delay against offered load, for smooth and for bursty traffic."""

import argparse

import matplotlib.pyplot as plt

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
slots = parser.parse_args().slots

capacity = netsim.solve().sum_rate
loads = [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
sources = {"poisson": {}, "on-off": {"mean_on": 10, "mean_off": 10}}

scenarios = []
for kind, spells in sources.items():
    for load in loads:
        user = {"traffic": {"kind": kind, "rate": load * capacity / 2, **spells}}
        scenarios.append(
            netsim.Scenario(
                slots=slots, warmup=slots // 10, user1=user, user2=user, policy="back-pressure"
            )
        )
table = netsim.sweep(scenarios, out="results/delay_load")

_, ax = plt.subplots(layout="constrained")
for kind, rows in table[table["steady"]].groupby("user1.traffic.kind"):
    load = 2 * rows["user1.traffic.rate"] / capacity
    ax.errorbar(load, rows["total_delay_mean"], rows["total_delay_mean_ci"], fmt="o-", label=kind)
ax.set(xlabel="Offered load, as a share of the optimal sum rate", xlim=(0, 1), yscale="log")
ax.set(ylabel="Mean total delay (slots)", title="Back-pressure, steady runs only")
ax.legend()
ax.grid(alpha=0.3, which="both")
plt.savefig("results/delay_load.png", dpi=150)
print("Wrote results/delay_load.png")
