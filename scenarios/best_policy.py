"""How far is a rule from the best possible? Here is one with two thresholds, on bursty links.

Everything is solved, so nothing is simulated. The left picture has the trade-off between the loss
and the delay at the relay. The right one has what the best policy does when both links are up.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import netsim
from netsim import Decision, State

BUFFER = 6  # packets, at the user and at the relay


def two_thresholds(state: State, fill: int, urgent: int) -> Decision:
    """Receive while B1 holds under `fill` packets. But send first, unless `urgent` packets wait."""
    can_receive = min(state.c1r, state.user_q1) > 0 and state.q1 < fill
    can_send = min(state.cr2, state.q1) > 0
    if can_receive and (state.user_q1 >= urgent or not can_send):
        return Decision(1)
    return Decision(5)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()

    link = {"fading": "markov", "gains": [0.01, 1.0], "transitions": [[0.8, 0.2], [0.05, 0.95]]}
    user = {"traffic": {"kind": "bernoulli", "rate": 0.25}, "buffer": BUFFER}
    network = netsim.Scenario(
        one_way=True, packets={"buffer": BUFFER}, user1=user, link1=link, link2=link
    )
    levels = list(range(1, BUFFER + 1))
    thresholds = {"policy.params.fill": levels, "policy.params.urgent": levels}
    rule = netsim.sweep(network, {"policy.name": [two_thresholds], **thresholds}, theory=True)
    vary = {"policy.name": ["back-pressure"], "policy.size": levels}
    pressure = netsim.sweep(network, vary, theory=True)

    mdp = network.updated({"policy": {"name": "mdp", "goal": "loss_probability"}})
    least_loss = netsim.solve(mdp)
    delays = np.linspace(rule["delay_mean"].min(), least_loss.delay_mean, 25)
    best = netsim.sweep(mdp, {"policy.limits.delay_mean": delays.tolist()}, theory=True)

    tuned = rule.loc[rule["loss_probability"].idxmin()]
    fill, urgent = tuned[list(thresholds)].astype(int)
    print(f"The least possible loss is {least_loss.loss_probability:.2%}.")
    print(f"At best the rule loses {tuned['loss_probability']:.2%}: fill {fill}, urgent {urgent}.")
    print(f"At best back-pressure loses {pressure['loss_probability'].min():.2%}.")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    left.plot("delay_mean", "loss_probability", "k-", data=best, label="the best possible")
    left.plot("delay_mean", "loss_probability", ".", data=rule, label="two thresholds")
    left.plot("delay_mean", "loss_probability", "s--", data=pressure, label="back-pressure")
    left.set(xlabel="Mean delay at the relay (slots)", ylabel="Loss probability", ylim=0)
    left.grid(alpha=0.3)
    left.legend()

    table = netsim.decision_table(mdp)
    both_up = table.query("c1r > 0 and cr2 > 0 and (user_q1 > 0 or q1 > 0)")
    for mode, marker, label in (1, ">", "receive"), (5, "v", "deliver"):
        chosen = both_up[both_up["mode"] == mode]
        right.scatter(chosen["user_q1"], chosen["q1"], s=150, marker=marker, label=label)
    right.set(xlabel="Packets at the user", ylabel="Packets at the relay")
    right.set_title("For the least loss, when both links are up")
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/best_policy.png", dpi=150)
    print("Wrote results/best_policy.png")
