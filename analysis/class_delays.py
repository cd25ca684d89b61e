"""The delays of a saved run's packets, for each direction and each value of a tag."""

import argparse

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", help="of a saved run")
parser.add_argument("--tag", default="priority", help="the tag that holds a packet's class")
arguments = parser.parse_args()

run = netsim.load_run(arguments.folder)
packets = run.packets(run.summary["warmup"]).query("fate == 'delivered'")
keys = ["direction", arguments.tag]
if arguments.tag not in packets:
    print(f"No packet has the tag {arguments.tag!r}, so they are grouped by direction alone.")
    keys = ["direction"]

# Without `packets`, the rows are portions of unlike size. So weigh each by its bits.
weighted = packets[["delay", "total_delay"]].mul(packets["bits"], axis=0)
sums = packets[[*keys, "bits"]].join(weighted).groupby(keys, dropna=False).sum(min_count=1)
sums[["delay", "total_delay"]] = sums[["delay", "total_delay"]].div(sums["bits"], axis=0)
print("Delivered bits/symbol, and their mean delays in slots")
print(sums.round(2))
