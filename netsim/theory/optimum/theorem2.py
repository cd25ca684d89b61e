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
BY_METRIC = -1.0  # as `p_uplink`: a slot is an uplink if Lambda3 >= Lambda6


class Selection(NamedTuple):
    """How to pick a mode, in a form that covers every case of the theorem."""

    mu1: float  # the selection threshold of B1
    mu2: float  # and of B2
    t: float  # mode 3's time share
    p_uplink: float = BY_METRIC  # a slot is an uplink with this probability
    p_mac: float = 1.0  # an uplink slot is M3 with this probability
    p_broadcast: float = 1.0  # a downlink slot is M6 with this probability
    other_uplink: int = 2  # the mode of an uplink slot that is not M3
    other_downlink: int = 5  # the mode of a downlink slot that is not M6


@dataclass(frozen=True)
class _Case:
    """One case of the theorem."""

    region: str  # R0 or R1
    name: str  # as in `Solution.case`
    selection: Selection  # its optimal policy
    coins: dict[str, float] = field(default_factory=dict)  # their odds, by the paper's names
    corner: bool = False  # the optimal thresholds are (1, 0), whatever the selection uses


class _Means(NamedTuple):
    """The mean capacities, split by q, which is 1 in uplink slots and 0 in downlink slots."""

    up: Capacities  # E{q C}
    down: Capacities  # E{(1 - q) C}


_MeansAt = Callable[[float, float], _Means]
"""The means under the thresholds mu1 and mu2."""


def solve(gains: GainDistribution) -> tuple[Solution, Selection]:
    """The highest sum rate, and the selection that reaches it."""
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
    """Region R1, or R0 with t = 0. `mu_star` is the threshold that balances the total flow."""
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
    w3_lower = c.cr2 / (c.cr - c.c2r + c.cr2)
    w3_upper = c.cr1 / (c.cr1 + c.c2r)
    in_band = w3_lower >= w3_upper
    if in_band:
        # The theorem does not cover this band: its two-dimensional search has no solution, and
        # no p3 serves. So R0's rule picks uplink or downlink instead.
        selection = Selection(mu_star, mu_star, 0.0)
        coins = {}
    else:
        p3 = (w3_lower + w3_upper) / 2  # any value between them gives the same sum rate
        selection = Selection(1.0, 0.0, 0.0, p_uplink=p3)
        coins = {"p3": p3}
    up, down = _means_under(gains, selection)
    p4 = min(1.0, down.cr2 / (up.cr - up.c2r))
    p5 = min(1.0, up.c2r / down.cr1)
    return _Case(
        "R1",
        "P=Pr band" if in_band else "P=Pr",
        selection._replace(p_mac=p4, p_broadcast=p5),
        coins | {"p4": p4, "p5": p5},
        corner=True,
    )


def _finish(gains: GainDistribution, case: _Case) -> tuple[Solution, Selection]:
    """The rates of a case's selection, and the upper bound that its thresholds give."""
    s = case.selection
    up, down = _means_under(gains, s)
    c12r, c21r = split(up, s.t)
    rate_12 = min(s.p_mac * c12r, down.cr2)
    rate_21 = min(s.p_mac * c21r + (1 - s.p_mac) * up.c2r, s.p_broadcast * down.cr1)
    mu1, mu2 = (1.0, 0.0) if case.corner else (s.mu1, s.mu2)
    bound = gains.mean_of_largest(*_mac_and_broadcast(mu1, mu2))
    solution = Solution(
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
    )
    return solution, s


def _mirrored(solution: Solution, s: Selection) -> tuple[Solution, Selection]:
    """The same answer with the users exchanged."""
    mirrored = replace(
        solution,
        rate_12=solution.rate_21,
        rate_21=solution.rate_12,
        mu1=solution.mu2,
        mu2=solution.mu1,
        region="R2" if solution.region == "R1" else "R0",
        case="t=1" if solution.case == "t=0" else solution.case,
        t=1.0,
    )
    return mirrored, s._replace(mu1=s.mu2, mu2=s.mu1, t=1.0, other_uplink=1, other_downlink=4)


def _mac_and_broadcast(mu1: float, mu2: float) -> np.ndarray:
    """The linear metrics Lambda3 at t = 0 and Lambda6. If mu1 = mu2, t does not change Lambda3."""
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


# The inflow and the outflow at t = 0: of B1 (constraint C1), of B2 (C2) and of both together.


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
