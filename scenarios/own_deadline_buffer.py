"""A buffer that drops the bits that can no longer be delivered within a deadline."""

import argparse

import netsim


class DeadlineBuffer(netsim.Buffer):
    def __init__(self, deadline: int = 10):
        self.deadline = deadline  # in slots

    def discard(self) -> float:
        return self.older_than(self.deadline - 1)  # in the next slot they would be late


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    scenario = netsim.Scenario(slots=slots, buffer1=DeadlineBuffer)
    table = netsim.sweep(scenario, {"buffer1.params.deadline": [3, 10, 30]})
    print(table[["buffer1.params.deadline", "rate_12", "dropped_12", "delay_max_12"]])
