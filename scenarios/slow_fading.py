"""What slow fading costs: a queue must outlast a fade, so the same rate needs a longer delay."""

import argparse

import matplotlib.pyplot as plt

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=2_000_000, help="in each run")
slots = parser.parse_args().slots

scenarios = [
    netsim.Scenario(
        slots=slots,
        link1={"doppler": doppler},
        link2={"doppler": doppler},
        policy={"name": "back-pressure", "size": size},
    )
    for doppler in (None, 0.1, 0.01, 0.001)
    for size in (4, 8, 16, 32, 64, 128, 256, 512)
]
table = netsim.sweep(scenarios, out="results/slow_fading")

_, ax = plt.subplots(layout="constrained")
ax.axhline(netsim.solve().sum_rate, color="black", ls=":", label="optimum, any delay")
for doppler, rows in table.fillna({"link1.doppler": 0}).groupby("link1.doppler", sort=False):
    label = f"doppler = {doppler:g}" if doppler else "independent slots"
    ax.plot(rows["delay_mean"], rows["sum_rate"], "o-", ms=4, label=label)
ax.set(xscale="log", xlabel="Mean delay at the relay (slots)", ylabel="Sum rate (bits/symbol)")
ax.set_title("Back-pressure with sizes from 4 to 512 bits/symbol")
ax.legend()
ax.grid(alpha=0.3)
plt.savefig("results/slow_fading.png", dpi=150)
print("Wrote results/slow_fading.png")
