"""The answer of `netsim solve`, and how a Markov chain of the queues gives its statistics.

To add a statistic of the chain, write a function of the chain and the layout below. Then add a
field that is `_from_chain` with that function at the end of `Solution`, and describe it in the
docstring there. No other file of the theory lists the statistics.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from netsim.analysis.families.energy_fields import energy_results
from netsim.analysis.report import solution_report
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import RELAY, USER1, USER2
from netsim.support.tables import as_html
from netsim.theory.queue_chain import QueueChain

ChainStatistic = Callable[[QueueChain, Layout], float | None]
"""It returns None for a network that lacks the statistic."""


def _outage(chain: QueueChain, layout: Layout) -> float | None:
    if not all(layout.saturated):  # with traffic, nothing may move for want of data
        return None
    packets_moved = (chain.transitions.received + chain.transitions.delivered).sum(axis=1)
    return min(1.0, float(chain.frequencies[packets_moved == 0].sum()))


def _delay(chain: QueueChain, layout: Layout) -> float | None:
    """By Little's law: the mean packets at the relays, over those delivered per slot."""
    delivered = float(chain.delivered.sum())
    if not delivered:
        return None
    waiting = chain.tagged_relay.mean_queue(0) + chain.tagged_relay.mean_queue(1)
    return max(1.0, waiting / delivered)


def _violation(chain: QueueChain, layout: Layout) -> float | None:
    delivered = float(chain.delivered.sum())
    if not delivered or layout.delay_bound is None:
        return None
    late = sum(chain.tagged_relay.late(direction, layout.delay_bound) for direction in (0, 1))
    return min(1.0, late / delivered)


def _total_delay(chain: QueueChain, layout: Layout) -> float | None:
    """By Little's law, over the directions that have traffic."""
    directions = chain.directions_with_traffic(layout)
    if not directions:
        return None
    waiting = float((chain.shares @ chain.in_network[:, directions]).sum())
    return max(1.0, waiting / float(chain.delivered[directions].sum()))


def _total_violation(chain: QueueChain, layout: Layout) -> float | None:
    directions = chain.directions_with_traffic(layout)
    if not directions or layout.delay_bound is None:
        return None
    late = sum(chain.late_in_network(direction, layout.delay_bound) for direction in directions)
    return min(1.0, late / float(chain.delivered[directions].sum()))


def _loss(chain: QueueChain, layout: Layout) -> float | None:
    if not layout.has_user_buffer:
        return None
    # A queue without a buffer refuses packets only at its cut.
    refused = float(chain.refused[np.isfinite(layout.user_sizes)].sum())
    offered = refused + float(chain.delivered.sum())
    return refused / offered if offered else 0.0


def _loss_of(chain: QueueChain, layout: Layout, direction: int) -> float | None:
    if not layout.has_all_goals or layout.user_sizes[direction] == math.inf:
        return None
    refused = float(chain.refused[direction])
    offered = refused + float(chain.delivered[direction])
    return refused / offered if offered else None


def _age(chain: QueueChain, layout: Layout, direction: int) -> float | None:
    return chain.mean_age(direction) if layout.relays == 1 else None


def _from_chain(statistic: ChainStatistic, *, rare_events: bool = False) -> Any:
    """A field of `Solution` that `chain_solution` fills, and that is otherwise None.

    Set `rare_events` if those weigh on the statistic, as on the tail of a delay. Where the chain
    rests on a sample of the gains, such a statistic need not be as accurate as the others.
    """
    return field(default=None, metadata={"statistic": statistic, "rare_events": rare_events})


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What theory says about a policy's long run. Fields that do not apply or are unknown are None.

    sum_rate, rate_12, rate_21: the bits/symbol delivered per slot, in all and by direction.
    weighted_rate: w1 rate_12 + w2 rate_21.
    upper_bound: no policy on the same modes, or at the same delay, has a higher weighted rate.
    mu1, mu2: the selection thresholds. With several relays, `thresholds` has each one's pair.
    region, case, t, coins: Theorem 2's region and case, mode 3's time share, and the coins' odds.
    mu_star: R0's threshold, in the band where it stands in for mu1 and mu2.
    delay_mean: the mean wait at the relay, in slots.
    outage_probability: with packets, the share of slots in which none moves.
    violation_probability: the share of delivered bits that wait longer than `delay_bound`.
    energy_user1, energy_user2, energy_relay: with power control or under mdp, the mean linear power
        spent per slot. `bits_per_energy` is the sum rate over their sum.
    total_delay_mean, total_violation_probability: with traffic, the same two for the whole wait,
        from the arrival at the user.
    loss_probability: with a user's `buffer`, the bits refused over those and the delivered ones.
    age_mean_12, age_mean_21: with one relay, the mean age of information in slots.
    goal_bound: under mdp, no policy that meets the limits has a better goal.
    limit_prices: under mdp, by limit, how much the goal improves per unit of loosening it.
    loss_probability_12, loss_probability_21: under mdp, the loss of each direction.
    approximate: True if the values rest on a sample of the gains or of the coin.
    """

    sum_rate: float
    rate_12: float
    rate_21: float
    weighted_rate: float | None = None
    upper_bound: float | None = None
    mu1: float | None = None
    mu2: float | None = None
    region: str | None = None
    case: str | None = None
    t: float | None = None
    coins: dict[str, float] | None = None
    mu_star: float | None = None
    delay_mean: float | None = _from_chain(_delay)
    outage_probability: float | None = _from_chain(_outage)
    approximate: bool | None = None
    thresholds: list[list[float]] | None = None
    violation_probability: float | None = _from_chain(_violation, rare_events=True)
    energy_user1: float | None = None
    energy_user2: float | None = None
    energy_relay: float | None = None
    bits_per_energy: float | None = None
    total_delay_mean: float | None = _from_chain(_total_delay)
    total_violation_probability: float | None = _from_chain(_total_violation, rare_events=True)
    loss_probability: float | None = _from_chain(_loss, rare_events=True)
    age_mean_12: float | None = _from_chain(partial(_age, direction=0), rare_events=True)
    age_mean_21: float | None = _from_chain(partial(_age, direction=1), rare_events=True)
    goal_bound: float | None = None
    loss_probability_12: float | None = _from_chain(
        partial(_loss_of, direction=0), rare_events=True
    )
    loss_probability_21: float | None = _from_chain(
        partial(_loss_of, direction=1), rare_events=True
    )
    limit_prices: dict[str, float] | None = None

    def _repr_html_(self) -> str:
        return as_html(solution_report(asdict(self), one_way=False))


def chain_solution(chain: QueueChain, layout: Layout, energies: Array) -> Solution:
    """Every statistic that a chain gives.

    `energies` are the means per slot of user 1, user 2 and all relays together. They are reported
    only if the layout asks for them.
    """
    rate_12, rate_21 = (layout.packet * chain.delivered).tolist()
    statistics = {
        declared.name: declared.metadata["statistic"](chain, layout)
        for declared in fields(Solution)
        if "statistic" in declared.metadata
    }
    solution = Solution(sum_rate=rate_12 + rate_21, rate_12=rate_12, rate_21=rate_21, **statistics)
    return with_energies(solution, *energies.tolist()) if layout.has_energies else solution


def with_energies(solution: Solution, user1: float, user2: float, relay: float) -> Solution:
    """The solution with these mean energies per slot."""
    energies = {USER1: user1, USER2: user2, RELAY: relay}
    return replace(solution, **energy_results(energies, solution.sum_rate))


def difference(
    first: Solution,
    second: Solution,
    tolerance: float,
    rare_event_tolerance: float,
    negligible: float,
) -> str | None:
    """Words on the first field in which two chains' solutions differ, or None if they agree.

    The tolerances are relative, and the second is for the fields that rare events weigh on. A
    difference below `negligible` never counts.
    """
    for declared in fields(Solution):
        a = getattr(first, declared.name) or 0.0
        b = getattr(second, declared.name) or 0.0
        allowed = rare_event_tolerance if declared.metadata.get("rare_events") else tolerance
        if not math.isclose(a, b, rel_tol=allowed, abs_tol=negligible):
            return f"{a:.4g} and {b:.4g} for {declared.name}"
    return None
