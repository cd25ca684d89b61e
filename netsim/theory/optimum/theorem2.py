"""Theorem 2 of the paper: the mode selection that maximises the sum rate under continuous fading.

R2 is R1 with the users exchanged, and so is R0's case t >= 1 of its case t <= 0. Only the side
on which link 1 is the stronger is written out.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from netsim.model.links import Capacities
from netsim.model.slot import metrics, split
from netsim.theory.gain_distribution import BASIS, GainDistribution
from netsim.theory.solution import Solution

# Powers this close count as equal. That moves a rate by under 1e-6, whereas the thresholds of the
# unequal cases would lie closer to the corner (1, 0) than rounding can resolve.
EQUAL_DB = 2e-6
BY_METRIC = -1.0


class Selection(NamedTuple):
    """How to pick a mode, in a form that covers every case of the theorem."""

    mu1: float
    mu2: float
    t: float
    p_uplink: float = BY_METRIC  # a probability, or uplink where Lambda3 >= Lambda6
    p_mac: float = 1.0  # an uplink slot is M3 with this probability
    p_broadcast: float = 1.0  # a downlink slot is M6 with this probability
    other_uplink: int = 2
    other_downlink: int = 5


@dataclass(frozen=True)
class _Case:
    region: str
    name: str
    selection: Selection
    coins: dict[str, float] = field(default_factory=dict)
    corner: bool = False  # the optimal thresholds are (1, 0), whatever the selection uses


class _Means(NamedTuple):
    """E{q C} and E{(1 - q) C}, where q is 1 in uplink slots."""

    up: Capacities
    down: Capacities


_MeansAt = Callable[[float, float], _Means]


def solve(gains: GainDistribution) -> tuple[Solution, Selection]:
    means = _means_at(gains)
    # Region R0 with 0 < t < 1: mu* balances the total flow, and t then balances B1.
    mu = _balance(lambda m: _total(means(m, m)))
    up, down = means(mu, mu)
    if up.cr - up.c2r >= down.cr2:  # t <= 0
        return _finish(gains, _link1_stronger(gains, mu))
    if up.c1r <= down.cr2:  # t >= 1
        mirror = gains.mirrored()
        return _mirrored(*_finish(mirror, _link1_stronger(mirror, mu)))
    t = (up.cr - up.c2r - down.cr2) / (up.cr - up.c1r - up.c2r)
    return _finish(gains, _Case("R0", "0<t<1", Selection(mu, mu, t)))


def _link1_stronger(gains: GainDistribution, mu_star: float) -> _Case:
    """Region R1, or R0 with t = 0."""
    means = _means_at(gains)
    excess_db = 10 * math.log10(gains.powers.p2 / gains.powers.pr)
    if abs(excess_db) <= EQUAL_DB:
        return _equal_powers(gains, mu_star)
    if excess_db > 0:
        mu2 = _balance(lambda m: _buffer2(means(1.0, m)))
        up, down = means(1.0, mu2)
        if down.cr2 < up.cr - up.c2r:
            w1 = down.cr2 / (up.cr - up.c2r)
            return _Case("R1", "P>Pr", Selection(1.0, mu2, 0.0, p_mac=w1), {"p1": w1})
    else:
        mu1 = _balance(lambda m: _buffer1(means(m, 0.0)))
        up, down = means(mu1, 0.0)
        if up.c2r < down.cr1:
            w2 = up.c2r / down.cr1
            return _Case("R1", "P<Pr", Selection(mu1, 0.0, 0.0, p_broadcast=w2), {"p2": w2})

    # The two-dimensional search. The dual is convex, so B2's excess still falls with mu2 when
    # mu1 follows it to keep B1 balanced.
    @functools.cache
    def mu1_given(mu2: float) -> float:
        return _balance(lambda m: _buffer1(means(m, mu2)))

    mu2 = _balance(lambda m: _buffer2(means(mu1_given(m), m)), tolerance=2e-7)
    return _Case("R0", "t=0", Selection(mu1_given(mu2), mu2, 0.0))


def _equal_powers(gains: GainDistribution, mu_star: float) -> _Case:
    """P2 = Pr. At (mu1, mu2) = (1, 0), M2, M3, M5 and M6 tie in every slot."""
    c = gains.means
    w3_lower, w3_upper = c.cr2 / (c.cr - c.c2r + c.cr2), c.cr1 / (c.cr1 + c.c2r)
    in_band = w3_lower >= w3_upper
    if in_band:
        # The theorem's gap: its two-dimensional search has no solution, and no p3 serves.
        # R0's rule picks uplink or downlink instead.
        selection, coins = Selection(mu_star, mu_star, 0.0), {}
    else:
        p3 = (w3_lower + w3_upper) / 2  # any value between them gives the same sum rate
        selection, coins = Selection(1.0, 0.0, 0.0, p_uplink=p3), {"p3": p3}
    up, down = _means_under(gains, selection)
    p4, p5 = min(1.0, down.cr2 / (up.cr - up.c2r)), min(1.0, up.c2r / down.cr1)
    return _Case(
        "R1",
        "P=Pr band" if in_band else "P=Pr",
        selection._replace(p_mac=p4, p_broadcast=p5),
        coins | {"p4": p4, "p5": p5},
        corner=True,
    )


def _finish(gains: GainDistribution, case: _Case) -> tuple[Solution, Selection]:
    s = case.selection
    up, down = _means_under(gains, s)
    c12r, c21r = split(up, s.t)
    rate_12 = min(s.p_mac * c12r, down.cr2)
    rate_21 = min(s.p_mac * c21r + (1 - s.p_mac) * up.c2r, s.p_broadcast * down.cr1)
    mu1, mu2 = (1.0, 0.0) if case.corner else (s.mu1, s.mu2)
    bound = gains.mean_of_largest(*_mac_and_broadcast(mu1, mu2))
    return Solution(
        sum_rate=rate_12 + rate_21,
        rate_12=rate_12,
        rate_21=rate_21,
        weighted_rate=rate_12 + rate_21,
        upper_bound=max(bound, rate_12 + rate_21),  # equal but for quadrature noise
        mu1=mu1,
        mu2=mu2,
        region=case.region,
        case=case.name,
        t=s.t,
        coins=case.coins,
        mu_star=s.mu1 if case.corner and s.p_uplink == BY_METRIC else None,
    ), s


def _mirrored(solution: Solution, s: Selection) -> tuple[Solution, Selection]:
    return replace(
        solution,
        rate_12=solution.rate_21,
        rate_21=solution.rate_12,
        mu1=solution.mu2,
        mu2=solution.mu1,
        region="R2" if solution.region == "R1" else "R0",
        case="t=1" if solution.case == "t=0" else solution.case,
        t=1.0,
    ), s._replace(mu1=s.mu2, mu2=s.mu1, t=1.0, other_uplink=1, other_downlink=4)


def _mac_and_broadcast(mu1: float, mu2: float) -> np.ndarray:
    """The linear metrics Lambda3 at t = 0, which with mu1 = mu2 holds for any t, and Lambda6."""
    _, _, lambda3, _, _, lambda6 = metrics(BASIS, mu1, mu2, 0.0)
    return np.array([lambda3, lambda6])


def _means_at(gains: GainDistribution) -> _MeansAt:
    @functools.cache
    def means(mu1: float, mu2: float) -> _Means:
        partition = gains.partition(_mac_and_broadcast(mu1, mu2))
        return _Means(*(Capacities(*row[:5].tolist()) for row in partition))

    return means


def _means_under(gains: GainDistribution, s: Selection) -> _Means:
    if s.p_uplink == BY_METRIC:
        return _means_at(gains)(s.mu1, s.mu2)
    shares = s.p_uplink, 1 - s.p_uplink
    return _Means(*(Capacities(*(share * c for c in gains.means)) for share in shares))


# Inflow and outflow at t = 0, for constraint C1, constraint C2 and their sum.


def _buffer1(m: _Means) -> tuple[float, float]:
    return m.up.cr - m.up.c2r, m.down.cr2


def _buffer2(m: _Means) -> tuple[float, float]:
    return m.up.c2r, m.down.cr1


def _total(m: _Means) -> tuple[float, float]:
    return m.up.cr, m.down.cr1 + m.down.cr2


def _balance(flows: Callable[[float], tuple[float, float]], tolerance: float = 2e-8) -> float:
    """The threshold in [0, 1] at which inflow equals outflow, or the end that comes nearest."""

    def excess(mu: float) -> float:
        inflow, outflow = flows(mu)
        relative = (inflow - outflow) / (inflow + outflow or 1.0)
        return 0.0 if abs(relative) < tolerance else relative

    if excess(0.0) <= 0:
        return 0.0
    if excess(1.0) >= 0:
        return 1.0
    return float(brentq(excess, 0.0, 1.0, xtol=1e-30, maxiter=500))
