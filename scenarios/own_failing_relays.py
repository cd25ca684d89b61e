"""Relays that fail and recover, and a policy that asks only those that work."""

import argparse
import math

import netsim
from netsim import Decision, State


class FailingRelay(netsim.Relay):
    columns = ("works",)

    def __init__(self, mean_up: float = 80.0, mean_down: float = 20.0):
        self.mean_up = mean_up  # in slots
        self.mean_down = mean_down
        self.works = True

    def start(self):
        while True:
            mean = self.mean_up if self.works else self.mean_down
            yield self.env.timeout(self.rng.geometric(1 / mean))
            self.works = not self.works

    def listens(self) -> bool:
        return self.works

    def send(self, bits1: float, bits2: float) -> tuple[float, float]:
        return (bits1, bits2) if self.works else (0.0, 0.0)


def strongest_link(state: State) -> Decision:
    """Each relay bids the gain of its stronger link, of those that its buffer lets it use."""
    receive = state.gain1 if state.room1 > 0 else 0.0
    send = state.gain2 if state.q1 > 0 else 0.0
    return Decision(1, bid=receive) if receive > send else Decision(5, bid=send)


def strongest_working_link(state: State, network) -> Decision:
    return strongest_link(state) if network.relay.works else Decision(0, bid=-math.inf)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000, help="in each run")
    slots = parser.parse_args().slots

    relay = {"count": 3, "node": FailingRelay}
    scenario = netsim.Scenario(slots=slots, one_way=True, packets={"buffer": 4}, relay=relay)
    table = netsim.sweep(scenario, {"policy.name": [strongest_link, strongest_working_link]})
    print(table[["policy", "rate_12", "outage_probability", "delay_mean"]])
