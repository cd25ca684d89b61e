"""Adaptive mode selection with no regard to delay."""

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from netsim.channels.blocks import Sources
from netsim.errors import InputError
from netsim.model.engine import Layout, Sizes
from netsim.model.slot import metrics
from netsim.model.state import Decision, State
from netsim.policies.policy import BuiltIn, Policy, ideal_caveat, throttled
from netsim.support.keys import Table, Whole, listed
from netsim.theory import general, theorem2
from netsim.theory.ensemble import ensemble
from netsim.theory.quadrature import largest

Weight = Annotated[float, Field(ge=0, le=1e9)]
Mode = Annotated[Whole, Field(ge=1, le=6)]
Weights = Annotated[list[Weight], Field(min_length=2, max_length=2), BeforeValidator(listed)]
Modes = Annotated[list[Mode], Field(min_length=1), BeforeValidator(listed)]


class WeightKeys(Table):
    weights: Weights | None = None
    """[w1, w2], to maximise w1 `rate_12` + w2 `rate_21`"""


class Keys(WeightKeys):
    modes: Modes | None = None
    """The modes to choose from"""


def select(state: State, rule: theorem2.Selection) -> Decision:
    """Theorem 2's rule."""
    coin, p_mac, p_broadcast = state.coin, rule.p_mac, rule.p_broadcast
    if rule.p_uplink == theorem2.BY_METRIC:
        lambdas = metrics(state, rule.mu1, rule.mu2, rule.t)
        up = lambdas[2] >= lambdas[5]
    else:  # the coin is still uniform on whichever side of p_uplink it fell
        up = coin < rule.p_uplink
        p_mac = p_mac * rule.p_uplink
        p_broadcast = rule.p_uplink + p_broadcast * (1 - rule.p_uplink)
    uplink_mode = 3 if coin <= p_mac else rule.other_uplink
    downlink_mode = 6 if coin <= p_broadcast else rule.other_downlink
    return Decision(uplink_mode if up else downlink_mode, rule.t)


def mix(state: State, mixture: general.Mixture) -> Decision:
    """The general solver's rule: a coin picks a greedy policy, and that picks the mode."""
    n = 0
    while state.coin >= mixture.limits[n]:
        n += 1
    k = largest(mixture.forms[n], (state.c1r, state.c2r, state.cr, state.cr1, state.cr2))
    return throttled(state, int(mixture.modes[k]), float(mixture.t[n]), *mixture.admit)


class _Selection(WeightKeys, BuiltIn):
    """The best choice among the `allowed` modes, from the channel alone."""

    def allowed(self) -> set[int]:
        raise NotImplementedError

    def check(self, layout: Layout, sizes: Sizes) -> None:
        if self.weights == [0, 0]:
            raise InputError("policy.weights cannot both be 0.")

    def caveat(self, layout: Layout, sizes: Sizes) -> str | None:
        return ideal_caveat(f"the policy {self.name}", layout, sizes)

    def has_theory(self, sources: Sources) -> bool:
        return True

    def derive(self, sources: Sources, sizes: Sizes) -> Policy:
        gains, (w1, w2) = ensemble(sources.powers, sources.links), self.weights or (1.0, 1.0)
        if gains.continuous and w1 == w2 and len(self.allowed()) == 6:
            solution, selection = theorem2.solve(gains)
            in_weights = "weighted_rate", "upper_bound", "mu1", "mu2"
            solution = replace(solution, **{key: w1 * getattr(solution, key) for key in in_weights})
            return Policy(select, (selection,), solution=solution, zero_drift=True)
        solution, mixture = general.solve(gains, (w1, w2), self.allowed())
        return Policy(mix, (mixture,), solution=solution, zero_drift=solution.sum_rate > 0)


class Optimal(Keys, _Selection):
    def allowed(self) -> set[int]:
        return set(self.modes or range(1, 7))


class ThreeMode(_Selection):
    def allowed(self) -> set[int]:
        return {1, 2, 6}
