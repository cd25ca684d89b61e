"""The best policy for a goal under limits, which are named as the results name them."""

import decimal
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from netsim.errors import InputError, Notice
from netsim.theory.best.constrained import Search
from netsim.theory.best.decision_process import Mixture
from netsim.theory.best.goals import DELAYS, RATES, measure
from netsim.theory.best.packet_process import PacketProcess
from netsim.theory.best.policy_iteration import Values
from netsim.theory.best.stationary_policy import stationary_policy
from netsim.theory.queue_chain import QueueChain
from netsim.theory.solution import Solution, chain_solution

# How far a limit may be passed, relative to it. The first allows for rounding. The second is tried
# if that is not enough, since a limit at the very edge may have been typed with eight digits.
_SLACKS = 1e-12, 1e-7
_MEETS = 1e-6  # a result this near to its limit or to its bound meets it; relative


class Best(NamedTuple):
    """The best policy that was found, and what it achieves."""

    policy: Mixture  # the one that runs
    values: Values  # of the moves, at the limits' final prices
    chain: QueueChain  # of that policy
    solution: Solution  # from that chain, with `goal_bound` and `limit_prices`
    notices: list[Notice]  # where it falls short, or may surprise


def best_policy(
    network: PacketProcess, goal: str, limits: Mapping[str, float], most_work: float = math.inf
) -> Best:
    """InputError says which limit cannot be met, and how near a policy can come."""
    for slack in _SLACKS:
        search = _search(network, goal, limits, slack, most_work)
        if not search.programme.is_feasible:
            continue
        policy = stationary_policy(search)
        chain, energies = network.chain(policy, most_work)
        solution = chain_solution(chain, network.system, energies)
        if all(getattr(solution, field) is not None for field in (goal, *limits)):
            break
    else:
        raise InputError(_why_none(network, goal, limits, most_work))

    for field, limit in limits.items():
        if not _meets(field, getattr(solution, field), limit):
            raise InputError(
                f"policy.limits.{field}: no policy was found that keeps to {limit:g} in every run. "
                "Only a mean over runs that follow different policies does. Loosen a limit."
            )
    bound = measure(goal, network).field_at(search.bound())
    reached = getattr(solution, goal)
    bound = max(bound, reached) if goal in RATES else max(0.0, min(bound, reached))
    solution = replace(
        solution,
        goal_bound=bound if search.has_settled else None,
        limit_prices=dict(zip(limits, search.prices(), strict=True)) or None,
        approximate=not network.cells.are_exact,
    )
    notices = list(map(Notice, _remarks(network, goal, limits, solution)))
    return Best(policy, search.values, chain, solution, notices)


def best_value(
    network: PacketProcess, field: str, limits: Mapping[str, float], most_work: float = math.inf
) -> float | None:
    """The best that a field can be under these limits. None if no policy gives it a value."""
    programme = _search(network, field, limits, _SLACKS[-1], most_work).programme
    return measure(field, network).field_at(programme.cost) if programme.is_feasible else None


def _search(
    network: PacketProcess, goal: str, limits: Mapping[str, float], slack: float, most_work: float
) -> Search:
    rows = [measure(field, network).limit(value, slack) for field, value in limits.items()]
    search = Search(network.process, measure(goal, network).ratio, rows, most_work)
    search.run()
    return search


def _meets(field: str, value: float, limit: float, tolerance: float = _MEETS) -> bool:
    return value >= limit * (1 - tolerance) if field in RATES else value <= limit * (1 + tolerance)


def _why_none(
    network: PacketProcess, goal: str, limits: Mapping[str, float], most_work: float
) -> str:
    """Names the first limit that fails alone, or else the first that fails with those before it."""
    names = list(limits)
    trials: list[tuple[str, list[str]]] = [(name, []) for name in names]
    # A delay is met by delivering nothing, so it is tried after the limits that demand deliveries.
    names.sort(key=lambda name: name in DELAYS)
    trials += [(name, names[:n]) for n, name in enumerate(names) if n]
    for field, others in trials:
        best = best_value(network, field, {name: limits[name] for name in others}, most_work)
        if best is not None and not _meets(field, best, limits[field], _SLACKS[-1]):
            beside = f" with the limit on {' and '.join(others)}" if others else ""
            message = (
                f"policy.limits.{field} cannot be {limits[field]:.10g}: the "
                f"{'most' if field in RATES else 'least'} that any policy reaches here{beside} is "
                f"{reachable(field, best)}."
            )
            if field == "total_delay_mean" and not network.system.one_way:
                message += " That counts the waiting packets of a user who is never served too."
            return message
    delay = next((name for name in (goal, *limits) if name in DELAYS), goal)
    return (
        f"policy: the best policy for this goal and these limits delivers nothing, so it has no "
        f"{delay}. Set a limit on a rate or on the loss, and leave it the energy to deliver."
    )


def reachable(field: str, best: float) -> str:
    """A field's best value in six digits, rounded so that it can be given as a limit."""
    rounding = decimal.ROUND_FLOOR if field in RATES else decimal.ROUND_CEILING
    return f"{float(decimal.Context(6, rounding).create_decimal(f'{best:.10g}')):g}"


def _remarks(
    network: PacketProcess, goal: str, limits: Mapping[str, float], solution: Solution
) -> Iterator[str]:
    reached = getattr(solution, goal)
    bound = solution.goal_bound
    if bound is None:
        yield "the search did not settle, so this policy may not be the best. It has no bound."
    elif not _meets(goal, reached, bound):
        yield (
            f"this policy is not proven the best. Its {goal} is {reached:.6g}, which is "
            f"{abs(reached - bound):.2g} from the bound of {bound:.6g}."
        )
    if not solution.sum_rate:
        yield "the best policy for this goal delivers nothing. Limit a rate or the loss."
    elif "total_delay_mean" in (goal, *limits):
        for j, rate in enumerate((solution.rate_12, solution.rate_21)):
            if network.cells.usable[j] and not network.system.saturated[j] and not rate:
                yield (
                    f"this policy never serves user {j + 1}. Those packets were counted as waiting "
                    "when it was chosen, but total_delay_mean leaves them out."
                )
