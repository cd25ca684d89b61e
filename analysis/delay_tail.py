"""The tail of a saved run's delay distribution. Usage: delay_tail.py DIR"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import netsim

folder = Path(sys.argv[1] if sys.argv[1:] else "results/first")
run = netsim.load_run(folder)
for direction, rows in run.delays.groupby("direction"):
    share = rows["bits"].cumsum() / rows["bits"].sum()
    delay = rows.loc[share >= 0.999, "delay"].iloc[0]
    print(f"direction {direction}: 99.9 % of the bits wait at most {delay} slots")

netsim.plot_delay_tail(run)
plt.savefig(folder / "delay_tail.png", dpi=150)
print(f"Wrote {folder / 'delay_tail.png'}")
