"""Describe and draw the two queues of a saved run."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default="results/first", help="a saved run")
folder = parser.parse_args().folder
try:
    run = netsim.load_run(folder)
except netsim.InputError as error:
    parser.error(str(error))

queues = run.window(run.summary["warmup"])[["q1", "q2"]]
print(queues.describe(percentiles=[0.5, 0.95]).drop("count").round(2))

netsim.plot_trace(run)
plt.savefig(folder / "queues.png", dpi=150)
print(f"Wrote {folder / 'queues.png'}")
