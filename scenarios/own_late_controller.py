"""A controller whose decision reaches the nodes a slot late, with one relay and no packets."""

import argparse
from dataclasses import replace

import netsim
from netsim import Decision, State


class Late(netsim.Controller):
    def __init__(self, writes_rates: bool = True):
        self.writes_rates = writes_rates
        self.on_its_way = Decision(0)

    def decide(self, state: State) -> Decision:
        arrived = self.on_its_way
        decision = super().decide(state)
        self.on_its_way = with_rates(decision, state) if self.writes_rates else decision
        return arrived


def with_rates(decision: Decision, state: State) -> Decision:
    """A rate that is left out would follow the next slot's channel, which nobody knows yet."""
    share1 = decision.t * state.c1r + (1 - decision.t) * (state.cr - state.c2r)  # in mode 3
    rate1 = {1: state.c1r, 3: share1, 5: state.cr2, 6: state.cr2}.get(decision.mode, 0.0)
    rate2 = {2: state.c2r, 3: state.cr - share1, 4: state.cr1, 6: state.cr1}.get(decision.mode, 0.0)
    return replace(decision, rate1=min(decision.rate1, rate1), rate2=min(decision.rate2, rate2))


def stronger_link(state: State) -> Decision:
    return Decision(1 if state.gain1 > state.gain2 else 5)


def scenario(slots: int) -> netsim.Scenario:
    return netsim.Scenario(slots=slots, one_way=True, policy=stronger_link, controller=Late)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slots", nargs="?", type=int, default=100_000, help="in each run")
    slots = parser.parse_args().slots

    cases = {
        "on time": {"controller": None},
        "late": {},
        "late, with its rates left out": {"controller.params.writes_rates": False},
    }
    for name, keys in cases.items():
        summary = netsim.simulate(scenario(slots).updated(keys), trace=False).summary
        print(f"{name:29}  {summary['rate_12']:.2f} bits/symbol")
