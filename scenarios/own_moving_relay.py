"""A relay that moves to and fro between the users, so that its links' path loss changes."""

import argparse

import netsim


class MovingRelay(netsim.Relay):
    columns = ("position",)

    def __init__(self, position: float = 0.5, speed: float = 0.01):
        self.position = position  # user 1 is at 0, and user 2 at 1
        self.speed = speed  # per slot

    def start(self):
        while True:
            yield self.env.timeout(1)
            if not 0.1 <= self.position + self.speed <= 0.9:
                self.speed = -self.speed
            self.position += self.speed


class PathLoss(netsim.Link):
    def __init__(self, exponent: float = 3.0):
        self.exponent = exponent

    def gain(self, drawn: float) -> float:
        position = self.network.relay.position
        distance = position if self is self.network.link1 else 1 - position
        return drawn * (distance / 0.5) ** -self.exponent  # 0 dB half way


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    policy = {"name": "back-pressure", "size": 500}  # long queues let the relay carry bits across
    scenario = netsim.Scenario(
        slots=slots, relay=MovingRelay, link1=PathLoss, link2=PathLoss, policy=policy
    )
    table = netsim.sweep(scenario, {"relay.params.speed": [0, 0.01, 0.1]})
    print(table[["relay.params.speed", "sum_rate", "delay_mean"]])
