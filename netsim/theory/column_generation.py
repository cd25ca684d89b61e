"""The best policy for any weights, any set of modes and any fading, with a certificate.

Prices mu make a greedy policy, which takes the mode with the largest metric. Its expected metric
bounds the weighted rate of every policy from above. A linear programme mixes the greedy policies
found so far and its duals are the next prices, until the mixture meets the bound. This is column
generation. Unlike Theorem 2 it does not mind ties, since the mixture is what breaks them.

With several relays each has its own prices, and the largest metric of all wins. Relays that fade
alike are of one kind, and share theirs.
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from netsim.model.links import Array, Capacities
from netsim.theory import quadrature
from netsim.theory.gain_distribution import GainDistribution, flow_metrics, scale_of
from netsim.theory.relay_selection import RelaySelection
from netsim.theory.solution import Solution

GAP = 1e-7  # relative to the rate, or in bits/symbol if the rate is above 1
SAMPLE_GAP = 2e-5  # the same where the gains are a sample, which is itself no closer
ROUNDS = 300
STEP = 0.2
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Mixture(NamedTuple):
    """Greedy policies, one of which a coin picks in each slot."""

    limits: Array  # policy n serves the coins below limits[n] that no earlier one serves
    metrics: Array  # the metrics, by policy, relay and mode
    modes: Array
    t: Array  # by policy and relay
    admit: Array  # by relay, the shares of the uplinks' capacity that keep the queues from growing


class ChannelStatistics(NamedTuple):
    """The fading of all the relays, as far as prices need it."""

    partition: Callable[[Array], Array]  # as in `quadrature`, but by kind of relay
    kind_of: list[int]  # by relay
    scale: float  # the order of the sum rate
    exact: bool


def one_relay(gains: GainDistribution) -> ChannelStatistics:
    return ChannelStatistics(
        lambda metrics: gains.partition(metrics[0])[None], [0], gains.scale, gains.exact
    )


def several_relays(relays: RelaySelection) -> ChannelStatistics:
    def partition(metrics: Array) -> Array:
        choices = list(map(quadrature.largest_at, metrics, relays.capacities))
        wins = relays.wins([bids for _, bids in choices])
        parts = zip(choices, relays.capacities, wins, strict=True)
        return np.array(
            [quadrature.tally(best, metrics.shape[1], c, won) for (best, _), c, won in parts]
        )

    means = (
        Capacities(*shares @ c) for shares, c in zip(relays.shares, relays.capacities, strict=True)
    )
    return ChannelStatistics(partition, relays.kind_of, max(map(scale_of, means)), relays.exact)


def best_shares(flows: Array, weights: Array) -> tuple[Array, Array]:
    """The shares of time for the rows of `flows` that maximise the weighted rate, and the prices.

    A row holds the flows into each buffer and then those out of each, in units in which the
    rates are near 1. `weights` has one entry per buffer.
    """
    count, buffers = len(flows), len(weights)
    result = linprog(
        np.r_[np.zeros(count), -weights],
        A_ub=np.c_[-flows.T, np.tile(np.eye(buffers), (2, 1))],  # a rate is at most each flow
        b_ub=np.zeros(2 * buffers),
        A_eq=[[1] * count + [0] * buffers],
        b_eq=[1],
        bounds=[(0, None)] * count + [(None, None)] * buffers,
        method="highs-ds",
        options=_TIGHT,
    )
    if not result.success:
        raise ArithmeticError(f"the linear programme failed: {result.message}")
    shares = result.x[:count].clip(0)
    return shares / shares.sum(), np.clip(-result.ineqlin.marginals[buffers:], 0, weights)


def rates_and_admission(flows: Array) -> tuple[Array, Array]:
    """Each buffer's rate, and the share of its possible inflow that this rate needs."""
    inflows, outflows = np.split(flows, 2)
    rates = np.minimum(inflows, outflows).clip(0)
    return rates, np.divide(rates, inflows, out=np.zeros(len(rates)), where=inflows > 0)


class _Greedy(NamedTuple):
    mu: Array
    metrics: Array  # by kind of relay and mode
    t: Array  # by kind
    flows: Array  # a row for `best_shares`
    bound: float  # its mean metric


def _greedy(
    channels: ChannelStatistics, modes: list[int], nudge: Array, w: Array, mu: Array
) -> _Greedy:
    prices = np.c_[(w - mu).reshape(-1, 2), mu.reshape(-1, 2)]
    t = (prices[:, 0] > prices[:, 1]).astype(float)
    by_t = np.array([[flow_metrics(mode, share) for mode in modes] for share in (0.0, 1.0)])
    moves = by_t[t.astype(int)]
    metrics = np.einsum("rf,rkfc->rkc", prices, moves)
    metrics[:, :, 5] = nudge
    flows = np.einsum("rkfc,rkc->rf", moves, channels.partition(metrics))
    row = np.r_[flows[:, :2].ravel(), flows[:, 2:].ravel()]
    return _Greedy(mu.copy(), metrics, t, row, float(np.r_[w - mu, mu] @ row + nudge[-1]))


def solve(
    channels: ChannelStatistics, weights: tuple[float, float], allowed: Collection[int]
) -> tuple[Solution, Mixture]:
    # M3 can do all that M1 and M2 can, and M6 all that M4 and M5 can.
    covered = {1, 2} if 3 in allowed else set()
    modes = sorted(set(allowed) - covered - ({4, 5} if 6 in allowed else set()))
    unit, scale, kind_of = max(weights), channels.scale, channels.kind_of
    kinds = max(kind_of) + 1
    w = np.tile(weights, kinds) / unit
    # Where two metrics are equal in every slot, this decides between them rather than rounding.
    nudge: Any = 1e-11 * scale * np.arange(len(modes))
    gap = (GAP if channels.exact else SAMPLE_GAP) * min(scale, 1 / max(unit, 1)) + 2 * nudge[-1]

    policies: list[_Greedy] = []

    def bound_and_slope(mu: Array) -> tuple[float, Array]:
        policies.append(_greedy(channels, modes, nudge, w, mu))
        inflows, outflows = np.split(policies[-1].flows / scale, 2)
        return policies[-1].bound / scale, outflows - inflows

    if kinds > 2:  # a descent comes near many prices far sooner than the linear programme would
        options = {"maxfun": 30 + 2 * kinds, "ftol": 1e-7}
        minimize(bound_and_slope, w / 2, jac=True, bounds=np.c_[0 * w, w], options=options)
    mu = w / 2
    for _ in range(ROUNDS):
        bound_and_slope(mu)
        best = min(policies, key=lambda policy: policy.bound)
        flows = np.array([policy.flows for policy in policies])
        shares, mu = best_shares(flows / scale, w)
        rates, admit = rates_and_admission(np.einsum("n,nf", shares, flows))
        rate = float(w @ rates)
        if best.bound - rate <= gap:
            break
        if kinds > 1:  # many prices would swing wildly from round to round
            mu = best.mu + min(STEP, 1 / kinds) * (mu - best.mu)

    used = np.flatnonzero(shares)
    mixture = Mixture(
        np.r_[np.cumsum(shares[used])[:-1], 1.0],
        np.array([policies[n].metrics[kind_of] for n in used]),
        np.array(modes, float),
        np.array([policies[n].t[kind_of] for n in used]),
        admit.reshape(-1, 2)[kind_of],
    )
    rate_12, rate_21 = float(rates[::2].sum()), float(rates[1::2].sum())
    thresholds: Any = (unit * best.mu.reshape(-1, 2)[kind_of]).tolist()
    mu1, mu2 = thresholds[0] if len(kind_of) == 1 else (None, None)
    return Solution(
        sum_rate=rate_12 + rate_21,
        rate_12=rate_12,
        rate_21=rate_21,
        weighted_rate=unit * rate,
        # The rate can pass the bound only by quadrature noise. A sample's bound bounds nothing.
        upper_bound=unit * max(best.bound, rate) if channels.exact else None,
        mu1=mu1,
        mu2=mu2,
        thresholds=thresholds if len(kind_of) > 1 else None,
        approximate=None if channels.exact else True,
    ), mixture
