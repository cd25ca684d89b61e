"""The best policy for any weights, any set of modes and any fading, with a certificate.

Prices mu make a greedy policy, which takes the mode with the largest metric. Its expected metric
bounds the weighted rate of every policy from above. A linear programme mixes the greedy policies
found so far and its duals are the next prices, until the mixture meets the bound. This is column
generation. Unlike Theorem 2 it does not mind ties, since the mixture is what breaks them.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from netsim.model.links import Array
from netsim.theory.ensemble import Ensemble, flow_forms
from netsim.theory.solution import Solution

GAP = 1e-7  # relative to the rate, or in bits/symbol if the rate is above 1
ROUNDS = 300
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Mixture(NamedTuple):
    """Greedy policies, one of which a coin picks in each slot."""

    limits: Array  # policy n serves the coins below limits[n] that no earlier one serves
    forms: Array  # the metrics, by policy and mode
    modes: Array
    t: Array  # by policy
    admit: tuple[
        float, float
    ]  # the shares of the uplinks' capacity that keep the queues from growing


def best_shares(flows: Array, weights: Array) -> tuple[Array, Array]:
    """The shares of time for the rows of `flows` that maximise the weighted rate, and the prices.

    A row is (in1, in2, out1, out2), in units in which the rates are near 1.
    """
    count = len(flows)
    result = linprog(
        np.r_[np.zeros(count), -weights],
        A_ub=np.c_[-flows.T, np.tile(np.eye(2), (2, 1))],  # a rate is at most each of its flows
        b_ub=np.zeros(4),
        A_eq=[[1] * count + [0, 0]],
        b_eq=[1],
        bounds=[(0, None)] * count + [(None, None)] * 2,
        method="highs-ds",
        options=_TIGHT,
    )
    if not result.success:
        raise ArithmeticError(f"the linear programme failed: {result.message}")
    shares = result.x[:count].clip(0)
    return shares / shares.sum(), np.clip(-result.ineqlin.marginals[2:], 0, weights)


def rates_and_admission(flows: Array) -> tuple[list[float], tuple[float, float]]:
    """Each direction's rate, and the share of its possible inflow that this rate needs."""
    rates = np.minimum(flows[:2], flows[2:]).clip(0)
    admit = np.divide(rates, flows[:2], out=np.zeros(2), where=flows[:2] > 0)
    return rates.tolist(), (float(admit[0]), float(admit[1]))


def solve(
    ensemble: Ensemble, weights: tuple[float, float], allowed: Collection[int]
) -> tuple[Solution, Mixture]:
    # M3 can do all that M1 and M2 can, and M6 all that M4 and M5 can.
    covered = {1, 2} if 3 in allowed else set()
    modes = sorted(set(allowed) - covered - ({4, 5} if 6 in allowed else set()))
    unit, scale = max(weights), ensemble.scale
    w = np.array(weights) / unit
    # Where two metrics are equal in every slot, this decides between them rather than rounding.
    nudge = 1e-11 * scale * np.arange(len(modes))

    policies, flows, mu, bound, best_mu = [], [], w / 2, np.inf, w / 2
    for _ in range(ROUNDS):
        t = float(w[0] - mu[0] > w[1] - mu[1])
        moves = np.array([flow_forms(mode, t) for mode in modes])
        prices = np.r_[w - mu, mu]
        forms = np.einsum("f,kfc->kc", prices, moves)
        forms[:, 5] = nudge
        flows.append(np.einsum("kfc,kc->f", moves, ensemble.partition(forms)))
        policies.append((forms, t))
        if (greedy := float(prices @ flows[-1] + nudge[-1])) < bound:
            bound, best_mu = greedy, mu
        shares, mu = best_shares(np.array(flows) / scale, w)
        rates, admit = rates_and_admission(np.einsum("n,nf", shares, np.array(flows)))
        rate = float(w @ rates)
        if bound - rate <= GAP * min(scale, 1 / max(unit, 1)) + 2 * nudge[-1]:
            break

    used = np.flatnonzero(shares)
    mixture = Mixture(
        np.r_[np.cumsum(shares[used])[:-1], 1.0],
        np.array([policies[n][0] for n in used]),
        np.array(modes, float),
        np.array([policies[n][1] for n in used]),
        admit,
    )
    return Solution(
        sum_rate=sum(rates),
        rate_12=rates[0],
        rate_21=rates[1],
        weighted_rate=unit * rate,
        upper_bound=unit * max(bound, rate),  # the rate can pass it only by quadrature noise
        mu1=unit * float(best_mu[0]),
        mu2=unit * float(best_mu[1]),
    ), mixture
