"""A controller whose knowledge of each relay's channel is old or noisy. It may send in vain."""

import argparse
from collections import defaultdict, deque

import netsim
from netsim import State


class OutdatedController(netsim.Controller):
    def __init__(self, age: int = 1, error_db: float = 0.0):
        self.age = age  # in slots
        self.error_db = error_db  # the standard deviation of a gain's estimate
        self.histories = defaultdict(deque)

    def observe(self, state: State) -> State:
        history = self.histories[self.network.relay.name]  # the relay that is being asked about
        history.append(state)
        old = history.popleft() if len(history) > self.age else history[0]
        error1, error2 = 10 ** (self.rng.normal(0, self.error_db, 2) / 10)
        return self.network.with_gains(state, old.gain1 * error1, old.gain2 * error2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=50_000, help="in each run")
    slots = parser.parse_args().slots

    slow = {"doppler": 0.05}
    scenario = netsim.Scenario(
        slots=slots,
        one_way=True,
        packets={"buffer": 4},
        snr_db=0,
        relay={"count": 3},
        link1=slow,
        link2=slow,
        policy="max-link",
        controller=OutdatedController,
    )
    vary = {"controller.params.age": [0, 3], "controller.params.error_db": [0, 3]}
    print(netsim.sweep(scenario, vary)[[*vary, "rate_12", "outages_12"]])
