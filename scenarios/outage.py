"""Outage probability against SNR for a policy of your own and two built-in ones.

The lines are exact, from each policy's Markov chain or closed form. The markers are simulated.
"""

import argparse

import netsim
from netsim import Decision, State


def most_packets(state: State) -> Decision:
    """Move as many packets as the channel, the queues and the room allow. Sending wins a tie."""
    in1 = min(state.c1r, state.room1)
    in2 = min(state.c2r, state.room2)
    up = min(in1 + in2, state.cr)
    down = min(state.q1, state.cr2) + min(state.q2, state.cr1)
    if down >= up:
        return Decision(6)
    return Decision(3, rate1=in1, rate2=up - in1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    policy = {"name": "back-pressure", "size": 2}  # the other policies have no use for the size
    base = netsim.Scenario(slots=slots, packets={"size": 1, "buffer": 5}, policy=policy)
    vary = {"policy.name": [most_packets, "back-pressure", "mabc"], "snr_db": range(0, 41, 5)}
    table = netsim.sweep(base, vary, out="results/outage")
    ax = netsim.plot_sweep(table, "snr_db", "outage_probability")
    ax.figure.savefig("results/outage.png", dpi=150)
    print("Wrote results/outage.png")
