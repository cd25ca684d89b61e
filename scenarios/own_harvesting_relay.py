"""A relay that harvests energy into a battery, and is silent while the battery is too low."""

import sys

import netsim


class HarvestingRelay(netsim.Relay):
    columns = ("battery",)

    def __init__(self, harvest: float = 0.2, capacity: float = 20.0):
        self.harvest, self.capacity = harvest, capacity  # in units of one transmission's energy
        self.battery, self.transmissions = 0.0, 0

    def send(self, bits1: float, bits2: float) -> tuple[float, float]:
        if self.battery < 1:
            return 0.0, 0.0
        self.battery -= 1
        self.transmissions += self.measuring
        return bits1, bits2

    def end_slot(self) -> None:
        self.battery = min(self.capacity, self.battery + self.rng.exponential(self.harvest))

    def figures(self, summary):
        return {"duty": self.transmissions / (summary["slots"] - summary["warmup"])}


if __name__ == "__main__":
    slots = int(sys.argv[1]) if sys.argv[1:] else 100_000
    relay = {"node": HarvestingRelay, "buffer1": 20, "buffer2": 20}
    scenario = netsim.Scenario(slots=slots, relay=relay)
    table = netsim.sweep(scenario, {"relay.params.harvest": [0.1, 0.2, 0.4]})
    print(table[["relay.params.harvest", "relay_duty", "relay_battery_mean", "sum_rate"]])
