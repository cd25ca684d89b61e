"""Minimises a ratio of two long-run means in a decision process, under limits on other ratios.

With the goal A / B and the limits Ai / Bi <= ci, that is a linear programme in the frequencies
(Altman, 1999). It is solved by column generation. A small programme mixes the policies found so
far. Its duals are the ratio c that this mixture reaches, and a price pi >= 0 for each limit. Policy
iteration then looks for a policy with a negative mean of

    A - c B + sum of pi (Ai - ci Bi).

Once there is none, no policy that meets the limits has a ratio below c, which is the proof.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.support.progress import progress
from netsim.theory.best.decision_process import (
    Process,
    listed_order,
    move_chances,
)
from netsim.theory.best.exact_simplex import Simplex
from netsim.theory.best.policy_iteration import Costs, LongRun, Values, looked_ahead, ranked

# Using up a limit costs at least this share of the goal. Otherwise a policy might fill its queues
# or spend energy up to a limit, for no gain at all.
_LEAST_PRICE = 1e-10
_MOST_ROUNDS = 3_000
_MOST_ROUNDS_AT_ONE_PRICE = 100  # far more than it takes, unless rounding makes it cycle


class Ratio(NamedTuple):
    """The long-run mean of one amount over that of another, which is never negative."""

    numerator: Array
    denominator: Array


class Limit(NamedTuple):
    """An upper bound on a ratio."""

    ratio: Ratio
    most: float  # that the ratio may be


class Rule(NamedTuple):
    """A policy without a coin, in one of its closed classes."""

    rankings: Any  # by state: the moves in order
    seen: Array  # by state: the share of the slots in which the policy sees it
    frequencies: Array  # as `decision_process` defines them
    column: Array  # the means of A, of B and of each Ai - ci Bi


class Search:
    """The policy that is being improved, and the programme that mixes all those so far.

    `most_work` limits the multiplications of each elimination.
    """

    costs: Costs  # at the present prices
    values: Values  # of that policy, with these costs

    def __init__(
        self, process: Process, goal: Ratio, limits: Sequence[Limit], most_work: float
    ) -> None:
        self.process = process
        self.has_settled = False  # whether the last policy cannot be improved
        self._most_work = most_work
        self._scales = [abs(limit.most) or 1.0 for limit in limits]
        self.programme: Simplex[Rule] = Simplex(self._scales)
        self._denominators = [limit.ratio.denominator for limit in limits]
        terms = [(ratio.numerator, most * ratio.denominator) for ratio, most in limits]
        self._net = np.array([*goal, *(a - b for a, b in terms)])  # an amount for each dual
        self._gross = np.abs([*goal, *(abs(a) + abs(b) for a, b in terms)])
        self._seen_from = process.arrivals.T
        self._listed = listed_order(process)
        self._rankings = self._listed
        chances = move_chances(process, self._rankings)
        self._long_run = LongRun(process, chances, np.ones(len(chances)), most_work)
        self._keeps_order = False  # whether moves that tie keep the order that they had

    def run(self) -> None:
        """Improve the policy until that is no longer possible, or give up."""
        process = self.process
        offered = set()  # the present policy's closed classes that the programme has
        at_this_price = 0
        with progress("Finding the best policy", 1.0) as report:
            for done in range(_MOST_ROUNDS):
                self.costs = costs = self._present_costs()
                self._class = self._long_run.cheapest_class(costs)
                if self._class not in offered:
                    offered.add(self._class)
                    rule = self._rule(self._rankings, self._long_run, self._class)
                    if self.programme.add(rule.column, rule):
                        at_this_price = 0
                        continue
                self.values = self._long_run.values(costs, self._class)
                rankings = ranked(process, self._rankings, self.values)
                chances = move_chances(process, rankings)
                if np.array_equal(chances, self._long_run.chances):
                    self._rankings = rankings
                    self.has_settled = True
                    return
                at_this_price += 1
                if at_this_price > _MOST_ROUNDS_AT_ONE_PRICE:
                    break
                self._improve(rankings, chances, at_this_price)
                offered = set()
                report(done / (done + 10 * len(self._net)), f"policy {done + 1}")

    def _present_costs(self) -> Costs:
        """A - c B + sum of pi (Ai - ci Bi), at the programme's duals."""
        duals = self.programme.duals.copy()
        if self.programme.is_feasible and len(duals) > 2:
            sizes = self._gross @ self._mixed_frequencies()
            least = np.divide(sizes[0], sizes, out=np.zeros(len(sizes)), where=sizes > 0)
            duals[2:] = duals[2:].clip(_LEAST_PRICE * least[2:])
        return Costs(duals @ self._net, abs(duals) @ self._gross)

    def _mixed_frequencies(self) -> Array:
        return np.asarray(sum(w * rule.frequencies for w, rule in self.programme.solution()))

    def _rule(self, rankings: Any, long_run: LongRun, closed_class: int) -> Rule:
        shares = long_run.shares(closed_class)
        seen = self._seen_from @ shares
        frequencies = np.append(seen @ long_run.chances, shares)
        return Rule(rankings, seen, frequencies, self._net @ frequencies)

    def _improve(self, rankings: Any, chances: Array, at_this_price: int) -> None:
        """Go on to the next policy. The given one is greedy for the present values."""
        process = self.process
        # Ties that are broken afresh could close the same class again and again.
        self._keeps_order |= len(self._long_run.classes) > 1 and at_this_price > 2
        # With many states an elimination is dear, and with many cells and moves a slot is.
        slots = min(max(10, 2 * len(rankings) // process.allowed.size), 200)
        further, values = looked_ahead(process, rankings, self.values, self.costs, slots)
        if not self._keeps_order:
            further = ranked(process, self._listed, values)
        further_chances = move_chances(process, further)
        is_new = not np.array_equal(further_chances, self._long_run.chances)
        if is_new and at_this_price < 10:  # the plain step is slower, but sure to end
            rankings = further
            chances = further_chances
        self._rankings = rankings
        self._long_run = self._long_run_of(chances)

    def _long_run_of(self, chances: Array) -> LongRun:
        return LongRun(self.process, chances, self._long_run.visits, self._most_work)

    def bound(self) -> float:
        """The programme's ratio, less all that the last policy and the ties could still gain."""
        process = self.process
        values = self.values
        last = self._rule(self._rankings, self._long_run, self._class)
        no_ties = values._replace(
            move_errors=0 * values.move_errors, target_errors=0 * values.target_errors
        )
        greedy = move_chances(process, ranked(process, self._rankings, no_ties))
        by_move = values.of_moves + values.of_targets[process.targets]
        missed = last.seen @ ((self._long_run.chances - greedy) * by_move).sum(axis=1)
        least_cost = self.costs.net @ last.frequencies - max(0.0, missed)
        denominator = self._net[1] @ self._mixed_frequencies()
        return float(self.programme.cost + min(0.0, least_cost) / denominator)

    def prices(self) -> list[float]:
        """By limit, how fast the goal's ratio falls as ci rises. That is pi Bi / B, in the mean."""
        frequencies = self._mixed_frequencies()
        pairs = zip(self.programme.duals[2:], self._denominators, strict=True)
        per_slot = [max(0.0, dual) * (denominator @ frequencies) for dual, denominator in pairs]
        return [float(price / (self._net[1] @ frequencies)) for price in per_slot]

    def evaluated(self, rankings: Any, chances: Array) -> Rule:
        """The rule that has these `move_chances`, in its cheapest class at the final prices."""
        is_last = np.array_equal(chances, self._long_run.chances)
        long_run = self._long_run if is_last else self._long_run_of(chances)
        return self._rule(rankings, long_run, long_run.cheapest_class(self.costs))

    def programme_of(self, rules: Iterable[Rule]) -> Simplex[Rule]:
        """The same programme, over other rules."""
        programme: Simplex[Rule] = Simplex(self._scales)
        for rule in rules:
            programme.add(rule.column, rule)
        return programme
