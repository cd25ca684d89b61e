"""A sensor that sends a status update every few slots, and the age of what the other user knows."""

import argparse

import netsim
from netsim import Decision, State


class Periodic(netsim.Source):
    def __init__(self, period: int = 5):
        self.period = period  # in slots

    def arrivals(self) -> float:
        return 1.0 if self.state.slot % self.period == 0 else 0.0


def forward_first(state: State) -> Decision:
    return Decision(5 if state.q1 > 0 and state.cr2 > 0 else 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000, help="in each run")
    slots = parser.parse_args().slots

    print("period  mean age  on constant links")
    for period in 3, 4, 6, 10:
        user1 = {"traffic": {"node": Periodic, "params": {"period": period}}}
        scenario = netsim.Scenario(
            slots=slots, snr_db=5, one_way=True, packets={}, user1=user1, policy=forward_first
        )
        age = netsim.simulate(scenario).summary["age_mean_12"]
        print(f"{period:6}  {age:8.2f}  {(period + 1) / 2:17.2f}")
