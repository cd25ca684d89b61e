"""The best sum rate against the energy spent, with and without power control."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import netsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=200_000, help="in each run")
parser.add_argument("--points", type=int, default=9, help="on each curve")
arguments = parser.parse_args()

rows = []
print("power (dB)  energy (dB)  fixed powers  power control")
for snr_db in np.linspace(-20, 20, arguments.points):
    scenario = netsim.Scenario(slots=arguments.slots, snr_db=snr_db)
    fixed = netsim.simulate(scenario, trace=False).summary
    # One node sends in each mode, except that both users do in M3.
    senders = 1 - fixed["share_m0"] + fixed["share_m3"]
    energy_db = snr_db + 10 * np.log10(senders)
    best = netsim.solve(netsim.Scenario(power_control=True, total_power_db=energy_db))
    rows.append((energy_db, fixed["theory_sum_rate"], best.sum_rate))
    print(f"{snr_db:10.1f}{energy_db:13.2f}{fixed['theory_sum_rate']:14.4f}{best.sum_rate:15.4f}")

energies_db, without, with_control = np.transpose(rows)
_, ax = plt.subplots(layout="constrained")
ax.semilogy(energies_db, with_control, "o-", label="power control, one budget")
ax.semilogy(energies_db, without, "s--", label="equal fixed powers")
ax.set(xlabel="Mean energy per slot of all three nodes (dB)", ylabel="Sum rate (bits/symbol)")
ax.set_title("The optimal policy on Rayleigh links at 0 dB")
ax.grid(alpha=0.3, which="both")
ax.legend()
Path("results").mkdir(exist_ok=True)
plt.savefig("results/power_control.png", dpi=150)
print("Wrote results/power_control.png")
