"""Sum rate against mean delay. Each delay target takes some seconds to tune, the first time."""

import argparse

import matplotlib.pyplot as plt

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
parser.add_argument(
    "--targets", nargs="+", type=float, default=[1.5, 2, 3, 5, 10, 20], help="delays in slots"
)
arguments = parser.parse_args()

base = netsim.Scenario(slots=arguments.slots)
targets = arguments.targets
sizes = [3, 4, 6, 8, 12, 16, 24, 40, 64]
curves = {
    "delay-target": [{"policy.name": "delay-target", "policy.mean_delay": d} for d in targets],
    "back-pressure": [{"policy.name": "back-pressure", "policy.size": size} for size in sizes],
    "optimal, finite buffers": [{"relay.buffer1": size, "relay.buffer2": size} for size in sizes],
}
scenarios = [base.updated(point) for points in curves.values() for point in points]
table = netsim.sweep(scenarios, out="results/throughput_delay")

_, ax = plt.subplots(layout="constrained")
ax.axhline(netsim.solve(base).sum_rate, color="black", ls=":", label="optimum, any delay")
for (_, rows), label in zip(table.groupby("policy.name", sort=False), curves, strict=True):
    ax.plot(rows["delay_mean"], rows["sum_rate"], "o-", ms=4, label=label)
ax.set(xscale="log", xlabel="Mean delay at the relay (slots)", ylabel="Sum rate (bits/symbol)")
ax.set_xticks([1, 2, 3, 5, 10, 20], ["1", "2", "3", "5", "10", "20"])
ax.legend()
ax.grid(alpha=0.3)
plt.savefig("results/throughput_delay.png", dpi=150)
print("Wrote results/throughput_delay.png")
