"""The rate region, traced by weighting the two directions, with the baselines inside it."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=41, help="on each curve")
points = parser.parse_args().points

scenario = netsim.Scenario(link1={"mean_gain_db": 3})


def rates(policy):
    solution = netsim.solve(scenario.updated({"policy": policy}))
    return solution.rate_12, solution.rate_21


_, ax = plt.subplots(figsize=(6.4, 5.6), layout="constrained")
angles = np.linspace(0.001, np.pi / 2 - 0.001, points)
for name, line in ("optimal", "-"), ("three-mode", "--"):
    edge = [rates({"name": name, "weights": [np.cos(a), np.sin(a)]}) for a in angles]
    edge = [(edge[0][0], 0), *edge, (0, edge[-1][1])]  # continued to both axes
    x, y = np.transpose(edge)
    ax.plot(x, y, line, color="black", label=name)
for name, colour in ("mabc", "C0"), ("tdbc", "C1"), ("two-way", "C2"):
    for form, marker, size in ("tuned", "s", 10), ("buffered", "o", 6), ("unbuffered", "x", 6):
        point = rates({"name": name, "form": form})
        ax.plot(*point, marker, color=colour, ms=size, mfc="none", label=f"{name}, {form}")
ax.set(xlabel="Rate from user 1 to 2 (bits/symbol)", ylabel="Rate from user 2 to 1 (bits/symbol)")
ax.set(xlim=(0, None), ylim=(0, None), title=r"All powers 10 dB, $\Omega_1$ = 3 dB")
ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(0, -0.11), ncols=3, frameon=False)
Path("results").mkdir(exist_ok=True)
plt.savefig("results/rate_region.png", dpi=150)
print("Wrote results/rate_region.png")
