"""The tail of a saved run's delay distribution."""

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

for direction, rows in run.delays.groupby("direction"):
    share = rows["bits"].cumsum() / rows["bits"].sum()
    delay = rows.loc[share >= 0.999, "delay"].iloc[0]
    print(f"direction {direction}: 99.9 % of the bits wait at most {delay} slots")

netsim.plot_delay_tail(run)
plt.savefig(folder / "delay_tail.png", dpi=150)
print(f"Wrote {folder / 'delay_tail.png'}")
