"""Describe and draw the two queues of a saved run. Usage: queues.py DIR"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import netsim

folder = Path(sys.argv[1] if sys.argv[1:] else "results/first")
run = netsim.load_run(folder)
queues = run.window(run.summary["warmup"])[["q1", "q2"]]
print(queues.describe(percentiles=[0.5, 0.95]).drop("count").round(2))

netsim.plot_trace(run)
plt.savefig(folder / "queues.png", dpi=150)
print(f"Wrote {folder / 'queues.png'}")
