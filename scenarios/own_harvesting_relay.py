"""A relay that harvests energy into a battery, and a policy that knows the battery."""

import argparse

import netsim
from netsim import Decision, State


class HarvestingRelay(netsim.Relay):
    columns = ("battery",)

    def __init__(self, harvest: float = 0.2, capacity: float = 20.0):
        self.harvest = harvest  # the mean per slot, in units of one transmission's energy
        self.capacity = capacity  # in the same units
        self.battery = 0.0
        self.transmissions = 0  # after the warm-up

    def send(self, bits1: float, bits2: float) -> tuple[float, float]:
        if self.battery < 1:
            return 0.0, 0.0
        self.battery -= 1
        if self.measuring:
            self.transmissions += 1
        return bits1, bits2

    def end_slot(self) -> None:
        self.battery = min(self.capacity, self.battery + self.rng.exponential(self.harvest))

    def figures(self, summary):
        return {"duty": self.transmissions / (summary["slots"] - summary["warmup"])}


def battery_aware(state: State, network, most: float = 12.0) -> Decision:
    """The emptier the battery, the more bits a broadcast must carry, up to `most`."""
    relay = network.relay
    bits = min(state.q1, state.cr2) + min(state.q2, state.cr1)
    is_worth_it = bits > most * (1 - relay.battery / relay.capacity)
    return Decision(6 if relay.battery >= 1 and is_worth_it else 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    relay = {"node": HarvestingRelay, "buffer1": 20, "buffer2": 20}
    vary = {
        "relay.params.harvest": [0.1, 0.2, 0.4],
        "policy.name": ["back-pressure", battery_aware],
    }
    table = netsim.sweep(netsim.Scenario(slots=slots, relay=relay), vary)
    print(table[["relay.params.harvest", "policy", "relay_duty", "sum_rate"]])
