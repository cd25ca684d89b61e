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

# Without `packets`, the rows are portions that differ in size. So weight each by its bits.
delays = ["delay", "total_delay"]
weighted = packets[delays].mul(packets["bits"], axis=0)
groups = packets[[*keys, "bits"]].join(weighted).groupby(keys, dropna=False)
table = groups.sum(min_count=1)
table[delays] = table[delays].div(table["bits"], axis=0)
print("Delivered bits/symbol, and their mean delays in slots")
print(table.round(2))
