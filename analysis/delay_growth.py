"""The optimal policy's delay grows as the square root of the run's length."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in the longest run")
longest = parser.parse_args().slots

lengths = np.geomspace(longest / 100, longest, 5).round()
table = netsim.sweep(vary={"slots": lengths}, replications=60, out="results/delay_growth")
points = netsim.intervals(table, "delay_mean")
exponent = np.polyfit(np.log(points["slots"]), np.log(points["mean"]), 1)[0]
print(points.round(1), f"\nThe delay grows as slots^{exponent:.2f}.")

ax = netsim.plot_sweep(table, y="delay_mean")
root = points["mean"].iloc[-1] * np.sqrt(lengths / longest)
ax.plot(lengths, root, "k:", label="square root of the length")
ax.set(xscale="log", yscale="log")
ax.legend()
plt.savefig("results/delay_growth.png", dpi=150)
print("Wrote results/delay_growth.png")
