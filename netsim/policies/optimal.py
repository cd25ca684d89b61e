"""Adaptive mode selection with no regard to delay."""

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from netsim.channels.system import System
from netsim.errors import InputError
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.model.slot import split
from netsim.model.state import Decision, State
from netsim.policies.built_in import BuiltIn, ideal_caveat, throttled
from netsim.support.keys import Table, Whole, listed
from netsim.theory import column_generation, theorem2
from netsim.theory.gain_distribution import GainDistribution, distribution_of
from netsim.theory.quadrature import largest, value
from netsim.theory.relay_selection import RelaySelection

Weight = Annotated[float, Field(ge=0, le=1e9)]
Mode = Annotated[Whole, Field(ge=1, le=6)]
Weights = Annotated[list[Weight], Field(min_length=2, max_length=2), BeforeValidator(listed)]
Modes = Annotated[list[Mode], Field(min_length=1), BeforeValidator(listed)]


class WeightKeys(Table):
    weights: Weights | None = None
    """For optimal and three-mode: [w1, w2], to maximise w1 `rate_12` + w2 `rate_21`"""


class OptimalKeys(WeightKeys):
    modes: Modes | None = None
    """For optimal: the modes to choose from"""


def select(
    state: State, mu1: float, mu2: float, t: float,
    p_uplink: float, p_mac: float, p_broadcast: float, other_uplink: int, other_downlink: int,
) -> Decision:  # fmt: skip
    """Theorem 2's rule, for a `theorem2.Selection`. It needs only Lambda3 and Lambda6."""
    coin = state.coin
    if p_uplink == theorem2.BY_METRIC:
        c12r, c21r = split(state, t)
        up = (1.0 - mu1) * c12r + (1.0 - mu2) * c21r >= mu1 * state.cr2 + mu2 * state.cr1
    else:  # the coin is still uniform on whichever side of p_uplink it fell
        up = coin < p_uplink
        p_mac = p_mac * p_uplink
        p_broadcast = p_uplink + p_broadcast * (1.0 - p_uplink)
    uplink_mode = 3 if coin <= p_mac else other_uplink
    downlink_mode = 6 if coin <= p_broadcast else other_downlink
    return Decision(uplink_mode if up else downlink_mode, t)


def mix(
    state: State, relay: int, mixture: column_generation.Mixture, admit: Array | None, packet: float
) -> Decision:
    """The general solver's rule: a coin picks a greedy policy, and that picks the mode.

    `admit` is the mixture's, or None if it holds no uplink back.
    """
    n, low = 0, 0.0
    while state.coin >= mixture.limits[n]:
        n, low = n + 1, mixture.limits[n]
    c, metrics = (
        (state.c1r, state.c2r, state.cr, state.cr1, state.cr2),
        mixture.metrics[n, relay - 1],
    )
    k = largest(metrics, c)
    mode, t, bid = int(mixture.modes[k]), float(mixture.t[n, relay - 1]), value(metrics[k], c)
    if admit is None:
        return Decision(mode, t, bid=bid)
    coin = (state.coin - low) / (mixture.limits[n] - low)  # uniform again
    shares = float(admit[relay - 1, 0]), float(admit[relay - 1, 1])
    rate1, rate2 = throttled(state, mode, t, shares, packet, coin)
    return Decision(mode, t, rate1, rate2, bid)


class _Selection(WeightKeys, BuiltIn):
    """The best choice among the `allowed` modes, from the channel alone."""

    def allowed(self) -> set[int]:
        raise NotImplementedError

    def check(self, layout: Layout) -> None:
        if self.weights == [0, 0]:
            raise InputError("policy.weights cannot both be 0.")
        if layout.one_way and self.weights and self.weights[0] == 0:
            raise InputError("policy.weights must begin above 0: one_way has only that direction.")
        if layout.one_way and not self._usable(one_way=True):
            raise InputError("policy.modes holds no mode for user 1's bits, which one_way needs.")

    def _usable(self, one_way: bool) -> set[int]:
        """One way, M3 is no more than M1, and M6 no more than M5."""
        if one_way:
            return {1 if mode <= 3 else 5 for mode in self.allowed() - {2, 4}}
        return self.allowed()

    def caveat(self, layout: Layout) -> str | None:
        return ideal_caveat(f"the policy {self.name}", layout)

    def has_theory(self, system: System) -> bool:
        return True

    def derive(self, system: System) -> Policy:
        (w1, w2), modes = self.weights or (1.0, 1.0), self._usable(system.one_way)
        if len(system.links) > 1:
            channels = column_generation.several_relays(RelaySelection(system))
        else:
            gains = distribution_of(system.powers, system.links[0], packets=system.packets)
            if gains.continuous and w1 == w2 and len(modes) == 6:
                return _by_theorem2(gains, w1)
            channels = column_generation.one_relay(gains)
        solution, mixture = column_generation.solve(
            channels, (w1, 0.0 if system.one_way else w2), modes
        )
        admit = mixture.admit if mixture.admit.min() < 1 else None
        params, drift = (mixture, admit, system.packets.size), solution.sum_rate > 0
        return Policy(mix, params, context=("relay",), solution=solution, zero_drift=drift)


def _by_theorem2(gains: GainDistribution, weight: float) -> Policy:
    solution, selection = theorem2.solve(gains)
    in_weights = "weighted_rate", "upper_bound", "mu1", "mu2"
    solution = replace(solution, **{key: weight * getattr(solution, key) for key in in_weights})
    return Policy(select, tuple(selection), solution=solution, zero_drift=True)


class Optimal(OptimalKeys, _Selection):
    def allowed(self) -> set[int]:
        return set(self.modes or range(1, 7))


class ThreeMode(_Selection):
    def allowed(self) -> set[int]:
        return {1, 2, 6}
