"""Makes one stationary policy from the rules that the programme has mixed.

If in each state it follows each rule in proportion to that rule's visits, it has the mixture's
frequencies. But that takes rules whose closed classes overlap. Otherwise a run would stay in one
class for good, so a share of the slots goes to a further policy that connects them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from netsim.theory.best.constrained import Rule, Search
from netsim.theory.best.decision_process import (
    Mixture,
    Process,
    listed_order,
    mixed_chances,
    move_chances,
    slot_matrix,
)
from netsim.theory.best.exact_simplex import Simplex
from netsim.theory.best.policy_iteration import ranked
from netsim.theory.markov import closed_classes

_AS_GOOD = 1e-9  # a goal this near to the best counts as equal; relative
_NEAR_TIE = 1e-6  # moves nearly tie within this share of the largest cost of a move
_LEAST_OVERLAP = 1e-3  # of two rules' shares. With less, a run would seldom pass between them
_CONNECTING_SHARES = 0.5, 0.1, 0.01  # of the slots, to try in turn for the connecting policy
_MOST_ORDERS = 17  # of the moves, in a connecting policy

Parts = list[tuple[float, Rule]]
"""Rules, each after its share of the slots."""


def stationary_policy(search: Search) -> Mixture:
    """A policy that is as good as the finished search's mixture, or else one that comes near."""
    process = search.process
    greedy = ranked(process, listed_order(process), search.values)
    for parts in _candidates(search, greedy):
        is_visited = np.any([rule.seen for _, rule in parts], axis=0)
        _, heaviest = max(parts, key=lambda part: part[0])
        for elsewhere in greedy, heaviest.rankings:
            policy = _mixed(parts, elsewhere)
            if _settles_in(process, policy, is_visited):
                return policy
    return policy


def _candidates(search: Search, greedy: Any) -> Iterator[Parts]:
    """The mixtures that meet the limits, with the best first."""
    alone = search.evaluated(greedy, move_chances(search.process, greedy))
    if _is_as_good(search.programme_of([alone]), search):
        yield [(1.0, alone)]

    parts = search.programme.solution()
    busier = search.programme_of(_busier(search, rule) for _, rule in parts)
    if _is_as_good(busier, search):
        parts = busier.solution()
    # The rule that leaves the limits the most room gets the lowest values of the coin.
    parts.sort(key=lambda part: part[1].column[2:].tolist())
    if _overlap(parts) >= _LEAST_OVERLAP:
        yield parts

    worse = []
    for programme, connected in _connected(search, parts):
        if _is_as_good(programme, search):
            yield connected
        else:
            worse.append((programme.cost, connected))
    yield parts
    for rule in search.programme.items:
        if (programme := search.programme_of([rule])).is_feasible:
            worse.append((programme.cost, [(1.0, rule)]))
    yield from (parts for _, parts in sorted(worse, key=lambda entry: entry[0]))


def _is_as_good(programme: Simplex[Rule], search: Search) -> bool:
    best = search.programme.cost
    return programme.is_feasible and programme.cost <= best + _AS_GOOD * abs(best)


def _busier(search: Search, rule: Rule) -> Rule:
    """The rule, changed to idle only where that is clearly better at the final prices.

    At a strong signal, rates that agree to 14 digits can differ a thousandfold in their outage.
    """
    rankings = _with_near_ties(search, rule.rankings, idling_loses=True)
    chances = move_chances(search.process, rankings)
    idled = rule.frequencies[chances.shape[1] - 1]
    is_busier = rule.seen @ chances[:, -1] < idled * (1 - _NEAR_TIE)
    return search.evaluated(rankings, chances) if is_busier else rule


def _with_near_ties(search: Search, rankings: Any, idling_loses: bool = False) -> Any:
    """The rankings at the final prices, in which moves that nearly tie keep their order."""
    values = search.values
    margin = _NEAR_TIE * search.costs.gross[: len(values.of_moves)].max()
    of_moves = values.of_moves.copy()
    of_moves[-1] += 3 * margin * idling_loses
    values = values._replace(of_moves=of_moves, move_errors=values.move_errors + margin)
    return ranked(search.process, rankings, values)


def _connected(search: Search, parts: Parts) -> Iterator[tuple[Simplex[Rule], Parts]]:
    """Mixtures that meet the limits and give a fixed share to a connecting policy.

    That one picks at random among the best moves, which costs nothing; or among the `parts`; or
    among all moves, which connects all that can be.
    """
    listed = listed_order(search.process)
    moves = listed.shape[1]
    firsts = np.linspace(0, moves - 1, min(moves, _MOST_ORDERS)).astype(int)
    any_moves = [np.roll(listed, -first, axis=1) for first in firsts]
    best_moves = [_with_near_ties(search, rankings) for rankings in any_moves]
    for choices in best_moves, [rule.rankings for _, rule in parts], any_moves:
        evenly = Mixture(np.array(choices), np.full((len(choices), len(listed)), 1 / len(choices)))
        connecting = search.evaluated(None, mixed_chances(search.process, evenly))
        for share in _CONNECTING_SHARES:
            programme = search.programme_of(
                rule._replace(column=(1 - share) * rule.column + share * connecting.column)
                for rule in search.programme.items
            )
            if programme.is_feasible:
                mixed = [((1 - share) * weight, rule) for weight, rule in programme.solution()]
                mixed += [(share / len(choices), connecting._replace(rankings=x)) for x in choices]
                yield programme, mixed


def _overlap(parts: Parts) -> float:
    """The least share of the slots that one of the rules has in common with another."""
    if len(parts) == 1:
        return 1.0
    seen = np.array([rule.seen for _, rule in parts])
    common = np.minimum(seen[:, None], seen).sum(axis=2)
    return float(np.sort(common, axis=1)[:, -2].min())


def _mixed(parts: Parts, elsewhere: Any) -> Mixture:
    """The policy with the parts' frequencies. In states that none visits, it has `elsewhere`."""
    rankings = np.array([rule.rankings for _, rule in parts])
    weights = np.array([share * rule.seen for share, rule in parts])
    is_unvisited = weights.sum(axis=0) == 0
    rankings[0, is_unvisited] = elsewhere[is_unvisited]
    weights[0, is_unvisited] = 1.0
    return Mixture(rankings, weights / weights.sum(axis=0))


def _settles_in(process: Process, policy: Mixture, is_visited: Any) -> bool:
    """Whether every run ends up in one closed class, in which it sees all the visited states."""
    matrix = slot_matrix(process, mixed_chances(process, policy))
    classes = closed_classes(matrix)
    if len(classes) > 1:
        steps = csgraph.dijkstra(matrix, indices=process.starts, unweighted=True, min_only=True)
        classes = [states for states in classes if steps[states[0]] < math.inf]
    is_in_class = np.zeros(len(is_visited))
    is_in_class[classes[0]] = 1.0
    return len(classes) == 1 and bool((is_in_class @ process.arrivals)[is_visited].all())
