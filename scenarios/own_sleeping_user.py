"""A user that sleeps and wakes on a clock of its own. Asleep, it neither sends nor listens."""

import argparse

import netsim


class SleepyUser(netsim.User):
    columns = ("awake",)

    def __init__(self, mean_awake: float = 30.0, mean_asleep: float = 10.0):
        self.mean_awake = mean_awake  # in slots
        self.mean_asleep = mean_asleep
        self.awake = True

    def start(self) -> None:
        self.env.process(self.doze())

    def doze(self):
        while True:
            mean = self.mean_awake if self.awake else self.mean_asleep
            yield self.env.timeout(self.rng.exponential(mean))
            self.awake = not self.awake

    def send(self, bits: float) -> float:
        return bits if self.awake else 0.0

    def listens(self) -> bool:
        return self.awake


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    summary = netsim.simulate(netsim.Scenario(slots=slots, user1=SleepyUser, policy="tdbc")).summary
    for key in "user1_awake_mean", "rate_12", "rate_21", "outages_21":
        print(f"{key}: {summary[key]:.6g}")
