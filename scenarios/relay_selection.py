"""Outage and delay against SNR for four ways to select among three relays, one way, in packets.

Best-relay selection is the schedule two-hop. Max-max follows the slot's number, and has no chain.
"""

import argparse

import matplotlib.pyplot as plt

import netsim
from netsim import Decision, State


def short_queues(state: State) -> Decision:
    """Refill a buffer that is about to run dry; otherwise send, from the longest queue first."""
    can_receive = min(state.c1r, state.room1) > 0
    can_send = min(state.cr2, state.q1) > 0
    if can_receive and state.q1 == 0:
        return Decision(1, bid=100)
    if can_send:
        return Decision(5, bid=state.q1)
    return Decision(1, bid=-state.q1) if can_receive else Decision(0, bid=-100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=1_000_000, help="in each run")
    slots = parser.parse_args().slots

    base = netsim.Scenario(
        slots=slots, one_way=True, relay={"count": 3}, packets={"size": 2, "buffer": 4}
    )
    policies = ["two-hop", "max-max", "max-link", short_queues]
    vary = {"policy.name": policies, "snr_db": range(0, 26, 5)}
    table = netsim.sweep(base, vary, out="results/relay_selection")

    _, (outage, delay) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    netsim.plot_sweep(table, "snr_db", "outage_probability", ax=outage)
    netsim.plot_sweep(table, "snr_db", "delay_mean", ax=delay)
    delay.set_yscale("log")
    delay.get_legend().remove()
    plt.savefig("results/relay_selection.png", dpi=150)
    print("Wrote results/relay_selection.png")
