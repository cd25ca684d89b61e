"""A controller whose channel state is some slots old. A rate above the true capacity is lost."""

import sys
from collections import deque

import netsim
from netsim import State


class OutdatedController(netsim.Controller):
    def __init__(self, age: int = 1):
        self.history = deque(maxlen=age + 1)

    def observe(self, state: State) -> State:
        self.history.append(state)
        return state.with_channel_of(self.history[0])


if __name__ == "__main__":
    slots = int(sys.argv[1]) if sys.argv[1:] else 100_000
    slow = {"doppler": 0.01}
    policy = {"name": "back-pressure", "size": 10}
    scenario = netsim.Scenario(
        slots=slots, link1=slow, link2=slow, policy=policy, controller=OutdatedController
    )
    table = netsim.sweep(scenario, {"controller.params.age": [0, 1, 10]})
    print(table[["controller.params.age", "sum_rate", "outages_12", "outages_21"]])
