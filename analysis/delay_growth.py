"""The optimal policy's delay grows as the square root of the run's length.

Usage: delay_growth.py [LONGEST RUN]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import netsim

longest = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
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
