"""Adaptive mode selection with no regard to delay."""

from collections.abc import Collection
from dataclasses import replace

from netsim.model.slot import metrics
from netsim.model.state import Decision, State
from netsim.policies.policy import Policy, throttled
from netsim.theory import general, theorem2
from netsim.theory.ensemble import Ensemble
from netsim.theory.quadrature import largest


def select(
    state: State, mu1: float, mu2: float, t: float, p_uplink: float, p_mac: float,
    p_broadcast: float, other_uplink: int, other_downlink: int,
) -> Decision:  # fmt: skip
    """Theorem 2's rule. The parameters are the fields of `theorem2.Selection`."""
    coin, lambdas = state.coin, metrics(state, mu1, mu2, t)
    up = (lambdas[2] >= lambdas[5]) if p_uplink < 0 else (coin < p_uplink)
    if p_uplink >= 0:  # the coin is still uniform on whichever side of p_uplink it fell
        p_mac, p_broadcast = p_mac * p_uplink, p_uplink + p_broadcast * (1 - p_uplink)
    uplink_mode = 3 if coin <= p_mac else other_uplink
    downlink_mode = 6 if coin <= p_broadcast else other_downlink
    return Decision(uplink_mode if up else downlink_mode, t)


def mix(state: State, mixture: general.Mixture) -> Decision:
    """The general solver's rule: a coin picks a greedy policy, and that picks the mode."""
    n = 0
    while state.coin >= mixture.limits[n]:
        n += 1
    k = largest(mixture.forms[n], (state.c1r, state.c2r, state.cr, state.cr1, state.cr2))
    return throttled(state, int(mixture.modes[k]), float(mixture.t[n]), *mixture.admit)


def optimal(ensemble: Ensemble, weights: tuple[float, float], modes: Collection[int]) -> Policy:
    w = weights[0]
    if not (ensemble.continuous and w == weights[1] and len(set(modes)) == 6):
        solution, mixture = general.solve(ensemble, weights, modes)
        return Policy(mix, (mixture,), solution, zero_drift=solution.sum_rate > 0)
    solution, selection = theorem2.solve(ensemble)
    scaled = {
        name: w * getattr(solution, name) for name in ("weighted_rate", "upper_bound", "mu1", "mu2")
    }
    return Policy(select, tuple(selection), replace(solution, **scaled), zero_drift=True)
