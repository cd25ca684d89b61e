"""Your own power control: truncated channel inversion, and its outage against the energy spent."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import netsim
from netsim import Decision, State

SIZE = 1.0  # of a packet, in bits/symbol
SNR = 2**SIZE - 1  # what a packet needs


def inversion(state: State, peak: float, invert: bool) -> Decision:
    """Use the stronger link that the buffer allows, unless it needs more than the `peak` power."""
    receive = state.gain1 if state.room1 > 0 else 0.0
    send = state.gain2 if state.q1 > 0 else 0.0
    gain = max(receive, send)
    if gain * peak < SNR:
        return Decision(0)
    power = SNR / gain if invert else peak
    return Decision(1, power1=power) if receive > send else Decision(5, power_relay=power)


def network(peak_db: float, invert: bool) -> netsim.Scenario:
    policy = {"name": inversion, "params": {"peak": 10 ** (peak_db / 10), "invert": invert}}
    return netsim.Scenario(
        one_way=True,
        packets={"size": SIZE, "buffer": 4},
        power_control=True,
        snr_db=peak_db,  # as the budget, which no policy with this peak can exceed
        policy=policy,
    )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
parser.add_argument("--points", type=int, default=7, help="on each curve")
arguments = parser.parse_args()

_, ax = plt.subplots(layout="constrained")
print(f"{'':18}peak (dB)  energy (dB)  outage: theory       run")
for label, invert, colour in ("channel inversion", True, "C0"), ("fixed power", False, "C1"):
    rows = []
    for peak_db in np.linspace(0, 30, arguments.points):
        scenario = network(peak_db, invert)
        theory = netsim.solve(scenario)
        run = netsim.simulate(scenario.updated({"slots": arguments.slots}), trace=False).summary
        energy_db = 10 * np.log10(theory.energy_user1 + theory.energy_relay)
        solved = theory.outage_probability
        simulated = run["outage_probability"]
        rows.append((energy_db, solved, simulated))
        print(f"{label:18}{peak_db:9.0f}{energy_db:13.2f}{solved:16.3e}{simulated:10.3e}")
    energies_db, line, markers = np.transpose(rows)
    ax.semilogy(energies_db, line, color=colour, label=f"{label}, theory")
    ax.semilogy(energies_db, markers, "o", color=colour, mfc="none", label=f"{label}, runs")
ax.set(xlabel="Mean energy per slot of both senders (dB)", ylabel="Outage probability")
ax.set_title("One way, a buffer of 4 packets, peak powers from 0 to 30 dB")
ax.grid(alpha=0.3)
ax.legend()
Path("results").mkdir(exist_ok=True)
plt.savefig("results/channel_inversion.png", dpi=150)
print("Wrote results/channel_inversion.png")
