"""The general solver's greedy policy at fixed powers, where each mode's metric is linear."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.model.modes import uncovered
from netsim.theory import quadrature
from netsim.theory.gain_distribution import GainDistribution, flow_metrics
from netsim.theory.optimum import column_generation
from netsim.theory.optimum.column_generation import Problem
from netsim.theory.relay_selection import RelaySelection
from netsim.theory.solution import Solution

# How near the search comes to its bound: relative to a rate below 1, and otherwise in bits/symbol.
GAP = 1e-7
SAMPLE_GAP = 2e-5  # where the gains are a sample, which is itself no more accurate


class ChannelStatistics(NamedTuple):
    """The fading of all the relays, as far as a greedy policy depends on it."""

    partition: Callable[[Array], Array]  # as in `quadrature`, but with a first axis for the kind
    kind_of: list[int]  # each relay's kind, from 0
    scale: float  # the order of magnitude of the sum rate
    exact: bool  # False if `partition` rests on a sample


class MetricTable(NamedTuple):
    """A `Mixture`, with each greedy policy's prices worked out into its modes' linear metrics."""

    coin_edges: Array  # as in `Mixture`
    metrics: Array  # by policy, relay and mode
    modes: Array  # the number of each of those modes
    t: Array  # mode 3's time share, by policy and relay


def one_relay(gains: GainDistribution) -> ChannelStatistics:
    return ChannelStatistics(lambda m: gains.partition(m[0])[None], [0], gains.scale, gains.exact)


def several_relays(relays: RelaySelection) -> ChannelStatistics:
    def partition(metrics: Array) -> Array:
        choices = list(map(quadrature.largest_at, metrics, relays.capacities))
        wins = relays.wins([bids for _, bids in choices])
        parts = zip(choices, relays.capacities, wins, strict=True)
        return np.array(
            [quadrature.tally(best, metrics.shape[1], c, won) for (best, _), c, won in parts]
        )

    return ChannelStatistics(partition, relays.kind_of, relays.scale, relays.exact)


def solve(
    channels: ChannelStatistics, weights: tuple[float, float], allowed: Collection[int]
) -> tuple[Solution, MetricTable, Array]:
    """The highest weighted rate on the `allowed` modes, its policy, and `Mixture.admit`."""
    modes = uncovered(allowed)
    scale = channels.scale
    flows_by_t = np.array([[flow_metrics(mode, t) for mode in modes] for t in (0.0, 1.0)])
    # Where two metrics are equal in every slot, this decides between them rather than rounding.
    tie_breaks = 1e-11 * scale * np.arange(len(modes))

    def time_shares(prices: Array) -> Array:
        """M3 favours the user whose bits are worth more."""
        return (prices[..., 0] > prices[..., 1]).astype(float)

    def flows_and_metrics(prices: Array) -> tuple[Array, Array]:
        """By row of `prices` and by mode: the four `flow_metrics`, and their priced sum."""
        flows = flows_by_t[time_shares(prices).astype(int)]
        metrics = np.einsum("rf,rkfc->rkc", prices, flows)
        metrics[:, :, quadrature.CONSTANT] = tie_breaks
        return flows, metrics

    def greedy(prices: Array) -> Array:
        flows, metrics = flows_and_metrics(prices)
        return np.asarray(np.einsum("rkfc,rkc->rf", flows, channels.partition(metrics)))

    gap = (GAP if channels.exact else SAMPLE_GAP) * min(scale, 1 / max(*weights, 1))
    problem = Problem(
        greedy,
        channels.kind_of,
        scale,
        gap=(gap + 2 * tie_breaks[-1]) / scale,
        exact=channels.exact,
        budget_of=np.empty((max(channels.kind_of) + 1, 0), int),  # no energy is counted
        tie_break=tie_breaks[-1],
    )
    solution, (coin_edges, prices, admit) = column_generation.solve(problem, weights)
    metrics = np.array([flows_and_metrics(by_relay)[1] for by_relay in prices])
    table = MetricTable(coin_edges, metrics, np.array(modes, float), time_shares(prices))
    return solution, table, admit
