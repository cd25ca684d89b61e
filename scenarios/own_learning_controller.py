"""A controller that learns mu1 and mu2 as it goes, and needs no channel statistics."""

import sys

import netsim
from netsim import Decision, State


class Learner(netsim.Controller):
    columns = ("mu1", "mu2")

    def __init__(self, step: float = 2e-4):
        self.step, self.mu1, self.mu2 = step, 0.5, 0.5

    def decide(self, state: State) -> Decision:
        t = float(self.mu1 < self.mu2)
        lambdas = netsim.metrics(state, self.mu1, self.mu2, t)
        return Decision(3 if lambdas[2] >= lambdas[5] else 6, t)

    def end_slot(self) -> None:
        # Each threshold follows its buffer's inflow less its outflow, as granted.
        step = self.step if self.decision.mode == 3 else -self.step
        self.mu1 = min(1.0, max(0.0, self.mu1 + step * self.decision.rate1))
        self.mu2 = min(1.0, max(0.0, self.mu2 + step * self.decision.rate2))


if __name__ == "__main__":
    slots = int(sys.argv[1]) if sys.argv[1:] else 200_000
    scenario = netsim.Scenario(slots=slots, warmup=slots // 5, controller=Learner)
    summary, best = netsim.simulate(scenario).summary, netsim.solve()
    print(f"sum rate {summary['sum_rate']:.4f}, optimum {best.sum_rate:.4f}")
    print(f"mean mu1 {summary['controller_mu1_mean']:.4f}, optimum {best.mu1:.4f}")
