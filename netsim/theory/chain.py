"""The exact analysis: the Markov chain that a policy without a memory makes of the queues.

It needs packets, finite buffers, saturated users and independent slots. The policy itself is asked
about each level of a relay's queues, and the engines' own slot arithmetic gives the moves.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.channels.system import System
from netsim.compiled.survey import changes
from netsim.model.links import Array
from netsim.model.policy import Policy
from netsim.theory.asking import Interview, Looked
from netsim.theory.markov import long_run
from netsim.theory.moves import Behaviour, Level, Offers, Surveyor
from netsim.theory.relay_selection import win_chances
from netsim.theory.solution import NoTheory, Solution

_RANKS = 1000  # bids between these many quantiles count as tied, which costs about 1e-6
_AGREEMENT = 2e-3  # relative, between two samples of the coin
_FEWEST_POINTS = 64**2  # per level, of a policy that looks at the gains


class Effort(NamedTuple):
    """The most that an analysis may take."""

    states: int
    python_calls: int  # of the policy
    compiled_calls: int


FULL = Effort(12_000, 20_000_000, 1_000_000_000)
SLIGHT = Effort(1_500, 200_000, 20_000_000)  # about a second


class _Table(NamedTuple):
    """Offers as probabilities, by move and by the rank of the bid."""

    steps: list[tuple[int, int]]  # what each move adds to B1 and B2
    shares: Array
    by_rank: Array  # their sum over the moves


def analyse(fresh_policy: Callable[[], Policy], system: System, effort: Effort = FULL) -> Solution:
    """The rates, the mean delay and the outage probability. NoTheory says why there are none."""
    layout = system
    if not all(layout.saturated):
        raise NoTheory("with traffic, the relays' queues alone are no Markov chain")
    if system.has_memory:
        raise NoTheory("with correlated or measured fading, the queues alone are no Markov chain")
    levels = round(system.sizes[0] / layout.packet) + 1
    if not layout.one_way:
        levels *= round(system.sizes[1] / layout.packet) + 1
    if levels**layout.relays > effort.states:
        count = f"{levels:,}" if layout.relays == 1 else f"{levels:,}^{layout.relays}"
        raise NoTheory(f"its chain has up to {count} states, and the limit is {effort.states:,}")

    def attempt(shown: frozenset[str], draw: int) -> tuple[Solution, bool]:
        interview = Interview(fresh_policy(), shown)
        behaviours, surveyors = _survey(interview, system, levels, effort, draw)
        exact = not shown and all(surveyor.cells.exact for surveyor in surveyors)
        solution = _solve(behaviours, system, approximate=not exact)
        return solution, any(surveyor.samples_the_coin for surveyor in surveyors)

    shown: frozenset[str] = frozenset()
    while True:
        try:
            solution, is_rough = attempt(shown, draw=0)
            if is_rough:
                _check_agreement(solution, attempt(shown, draw=1)[0])
            return solution
        except Looked as looked:
            shown |= {looked.args[0]}


def _check_agreement(first: Solution, second: Solution) -> None:
    for name in "sum_rate", "delay_mean", "outage_probability":
        a, b = getattr(first, name) or 0.0, getattr(second, name) or 0.0
        if not math.isclose(a, b, rel_tol=_AGREEMENT):
            raise NoTheory(
                f"it depends on the coin in so many ways that two samples give {a:.4g} and {b:.4g} "
                f"for {name}. A few fixed thresholds on the coin can be solved"
            )


def _survey(
    interview: Interview, system: System, levels: int, most: Effort, draw: int
) -> tuple[list[dict[Level, Behaviour]], list[Surveyor]]:
    """Each relay's behaviour at the levels that it can reach, and the surveyors who found it."""
    links = system.links
    # Relays that the policy cannot tell apart need to be asked about only once.
    twin = [k if interview.policy.asks_relay else links.index(pair) for k, pair in enumerate(links)]
    levels *= len(set(twin))
    points = 1_500_000
    if interview.is_compiled:
        points = 100_000_000 if len(links) == 1 else 10_000_000  # several relays' offers are kept
    budget = min(max(points // levels, _FEWEST_POINTS), 1_000_000)

    found: dict[int, dict[Level, Behaviour]] = {}
    surveyors, done = [], 0
    for k in sorted(set(twin)):
        surveyor, found[k] = Surveyor(interview, system, k + 1, budget, draw), {}
        surveyors.append(surveyor)
        waiting = {(0, 0)}
        while waiting:
            level = min(waiting)
            found[k][level] = surveyor.at(level)
            waiting |= surveyor.next_levels(level, found[k][level]) - found[k].keys()
            waiting.remove(level)
            done += 1
            if done == 3:  # the first has a start-up cost
                _check_cost(interview, levels / done, most)
    return [found[k] for k in twin], surveyors


def _check_cost(interview: Interview, factor: float, most: Effort) -> None:
    for calls, limit, how in (
        (interview.asked_in_python * factor, most.python_calls, "in Python"),
        (interview.asked_compiled * factor, most.compiled_calls, "compiled"),
    ):
        if calls > limit:
            raise NoTheory(
                f"its chain would take {calls:.2g} calls of the policy {how}, and the limit is "
                f"{limit:.2g}. Smaller buffers or a smaller packets.most take fewer"
            )


def _solve(behaviours: list[dict[Level, Behaviour]], system: System, approximate: bool) -> Solution:
    relays, size = len(behaviours), system.packets.size
    edges = _bid_edges(list({id(relay): relay for relay in behaviours}.values()))
    ones = np.ones(relays, int)

    @functools.cache
    def table(relay: int, level: Level, interval: int) -> _Table:
        return _tabulate(behaviours[relay][level].offers[interval], edges, system)

    def steps_from(state: tuple[Level, ...]) -> dict[tuple[int, int, int], float]:
        """The chance that each relay adds each number of packets to B1 and B2."""
        own = [behaviours[k][level].coins for k, level in enumerate(state)]
        coins = functools.reduce(np.union1d, own)
        steps: dict[tuple[int, int, int], float] = {}
        for low, width in zip(coins[:-1].tolist(), np.diff(coins).tolist(), strict=True):
            tables = [
                table(k, level, int(own[k].searchsorted(low, "right")) - 1)
                for k, level in enumerate(state)
            ]
            wins = win_chances(np.array([offers.by_rank for offers in tables]), ones)
            for k, offers in enumerate(tables):
                chances = (offers.shares @ wins[k]).tolist()
                for step, chance in zip(offers.steps, chances, strict=True):
                    steps[k, *step] = steps.get((k, *step), 0.0) + width * chance
        return steps

    states = [((0, 0),) * relays]
    index = {states[0]: 0}
    rows = []
    for source, state in enumerate(states):  # which grows as states are reached
        for (k, step1, step2), chance in steps_from(state).items():
            if chance > 0:
                after = (*state[:k], (state[k][0] + step1, state[k][1] + step2), *state[k + 1 :])
                if after not in index:
                    index[after] = len(states)
                    states.append(after)
                rows.append((source, index[after], chance))
    origins, targets, chances = (np.array(column) for column in zip(*rows, strict=True))
    return results(
        np.reshape(states, (len(states), -1)), origins, targets, chances, size, approximate
    )


def results(
    queues: Any, source: Any, target: Any, chance: Array, size: float, approximate: bool
) -> Solution:
    """The long run of a chain with these transitions, from state 0 on.

    `queues` has a row per state, with the packets in B1 and B2 of each relay in turn.
    """
    shape = len(queues), len(queues)
    shares = long_run(sparse.coo_array((chance, (source, target)), shape=shape))
    flows = shares[source] * chance
    delivered = flows @ (queues[source] - queues[target]).clip(0)
    # Little's law, without the packets that are stuck for good: they are never delivered.
    waiting = (shares @ queues)[delivered > 0].sum()
    rate_12, rate_21 = size * float(delivered[::2].sum()), size * float(delivered[1::2].sum())
    return Solution(
        sum_rate=rate_12 + rate_21,
        rate_12=rate_12,
        rate_21=rate_21,
        delay_mean=float(waiting / delivered.sum()) if delivered.any() else None,
        outage_probability=min(1.0, float(flows[source == target].sum())),
        approximate=approximate,
    )


def _bid_edges(behaviours: list[dict[Level, Behaviour]]) -> Array:
    """Bids that are ranked exactly: all of them if they are few."""
    offers = [o for relay in behaviours for level in relay.values() for o in level.offers]
    bids = np.sort(np.concatenate([o.bids for o in offers]))
    distinct = np.unique(bids)
    if len(distinct) <= 2 * _RANKS:
        return distinct
    # Where a move begins and ends stays exact, or a rare outage would blur with what is next to it.
    ranges = (o.bids[o.moves == move] for o in offers for move in np.unique(o.moves))
    ends = np.unique([(some.min(), some.max()) for some in ranges])
    return np.union1d(bids[:: len(bids) // _RANKS], ends[:: len(ends) // _RANKS + 1])


def _tabulate(offers: Offers, edges: Array, system: System) -> _Table:
    # Each edge has a rank of its own, and so has each gap between two edges.
    ranks = edges.searchsorted(offers.bids, "left") + edges.searchsorted(offers.bids, "right")
    moves, move = np.unique(offers.moves, return_inverse=True)
    count = 2 * len(edges) + 1
    shares = np.bincount(move * count + ranks, offers.shares, len(moves) * count).reshape(-1, count)
    steps = [changes(code, system.packets) for code in moves.tolist()]
    return _Table(steps, shares.astype(float), shares.sum(axis=0))
