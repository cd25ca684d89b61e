"""The two steps of policy iteration for the least mean cost: evaluate a policy, and improve it.

The value of a state is how much more cost than usual follows from it. It is found as the sum of
(cost - mean cost) until the chain reaches its likeliest state. The elimination for that never
subtracts, so a cost of 1e-20 keeps its digits, and the rounding error of each value is known.
`markov.relative_values` solves the same equation, but gives neither.
"""

from typing import Any, NamedTuple

import numpy as np

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory.best.decision_process import IMPOSSIBLE, Process, first_allowed, slot_matrix
from netsim.theory.markov import AbsorbingChain, closed_classes

_ROUNDING = 2e-14  # of a sum, relative to the sum of its terms' sizes
_RAREST_REFERENCE = 1e-3  # its share over that of the likeliest state. A rarer one costs digits
_TRAPPED = 1e150  # the value of a closed class other than the best, so that moves lead out of it


class Costs(NamedTuple):
    """Two amounts, as `decision_process` defines them."""

    net: Array  # a sum of several terms
    gross: Array  # the sum of those terms' sizes, which the rounding errors go with


class Values(NamedTuple):
    """A move's value is its own cost and the value of its target. The lowest is the best."""

    of_moves: Array  # by move
    of_targets: Array  # by the state at the slot's end, with that state's own cost
    move_errors: Array  # from rounding. Two values tie if they differ by less than their errors
    target_errors: Array  # likewise


class LongRun:
    """The Markov chain of a policy whose moves have these `chances`, by seen state and move.

    guess: by state, a number that is high where the chain is likely to be.
    most_work: the limit on the multiplications of an elimination.
    classes: the states of each closed class.
    visits: by state, the share of the slots, times a factor for each class.
    """

    def __init__(self, process: Process, chances: Array, guess: Array, most_work: float) -> None:
        self.chances = chances
        self.visits = guess
        self._process = process
        self._matrix = slot_matrix(process, chances)
        self.classes = closed_classes(self._matrix)
        for _ in range(100):  # twice will do, unless the shares span more than a float's range
            self._references = [states[self.visits[states].argmax()] for states in self.classes]
            is_reference = np.zeros(len(guess))
            is_reference[self._references] = 1.0
            others = self._matrix.copy()
            others.data *= 1 - is_reference[others.indices]
            others.eliminate_zeros()
            self._until_reference = AbsorbingChain(
                others, self._matrix @ is_reference, most_work, uses=3
            )
            self.visits = np.nan_to_num(self._until_reference.visits(is_reference))
            if self.visits.max() * _RAREST_REFERENCE <= 1:
                break

    def cheapest_class(self, costs: Costs) -> int:
        """The number of the closed class with the least mean cost."""
        if len(self.classes) == 1:
            return 0
        in_next_slot = self._in_next_slot(costs.net)
        means = [np.average(in_next_slot[c], weights=self.visits[c]) for c in self.classes]
        return int(np.argmin(means))

    def shares(self, closed_class: int) -> Array:
        """By state, the share of the slots that end in it, once the chain is in this class."""
        states = self.classes[closed_class]
        shares = np.zeros(len(self.visits))
        shares[states] = self.visits[states] / self.visits[states].sum()
        return shares

    def values(self, costs: Costs, closed_class: int) -> Values:
        """The solution h of Poisson's equation, h + g = c + P h, with g the mean in this class."""
        shares = self.shares(closed_class)
        net = self._in_next_slot(costs.net)
        gross = self._in_next_slot(costs.gross)
        later = self._until_reference.totals(net - shares @ net)
        later[self._references] = 0.0
        sizes = self._until_reference.totals(gross + shares @ gross)
        if len(self.classes) > 1:
            is_trap = np.zeros(len(shares))
            is_trap[np.delete(self._references, closed_class)] = 1.0
            later += _TRAPPED * self._until_reference.totals(self._matrix @ is_trap)
        moves = self.chances.shape[1]
        return Values(
            of_moves=costs.net[:moves],
            of_targets=costs.net[moves:] + later,
            move_errors=_ROUNDING * costs.gross[:moves],
            target_errors=_ROUNDING * (costs.gross[moves:] + sizes),
        )

    def _in_next_slot(self, amount: Array) -> Array:
        """The mean amount of the slot that follows each state."""
        moves = self.chances.shape[1]
        return np.asarray(
            self._process.arrivals @ (self.chances @ amount[:moves]) + self._matrix @ amount[moves:]
        )


def ranked(process: Process, rankings: Any, values: Values) -> Any:
    """The `rankings`, sorted by these values. Moves that tie keep their order."""
    rankings = rankings.copy()
    _sort(rankings, process.targets, *values)
    return rankings


def looked_ahead(
    process: Process, rankings: Any, values: Values, costs: Costs, slots: int
) -> tuple[Any, Values]:
    """The rankings and the values after value iteration over so many `slots`.

    These are cheap beside an elimination, and bring the next policy much nearer to the best.
    """
    rankings = rankings.copy()
    arrivals = process.arrivals
    of_targets = _iterate(
        rankings,
        values,
        costs.net[len(values.of_moves) :],
        (arrivals.indptr, arrivals.indices, arrivals.data),
        (process.targets, process.channel, process.cell_shares, process.allowed),
        slots,
    )
    return rankings, values._replace(of_targets=of_targets)


@kernel
def _sort(
    rankings: Any,
    targets: Any,
    of_moves: Array,
    of_targets: Array,
    move_errors: Array,
    target_errors: Array,
) -> None:
    """Insertion sort, in place. A move passes another only if it is surely better."""
    lowest = np.empty(len(of_moves))  # that each move's value may truly be
    highest = np.empty(len(of_moves))
    for state in range(len(targets)):
        for move in range(len(of_moves)):
            target = targets[state, move]
            if target == IMPOSSIBLE:
                lowest[move] = highest[move] = np.inf
            else:
                value = of_moves[move] + of_targets[target]
                error = move_errors[move] + target_errors[target] + _ROUNDING * abs(value)
                lowest[move] = value - error
                highest[move] = value + error
        for last in range(1, len(of_moves)):
            move = rankings[state, last]
            place = last
            while place > 0 and highest[move] < lowest[rankings[state, place - 1]]:
                rankings[state, place] = rankings[state, place - 1]
                place -= 1
            rankings[state, place] = move


@kernel
def _iterate(
    rankings: Any, values: Values, state_costs: Array, arrivals: Any, moves: Any, slots: int
) -> Array:
    """Returns the targets' values, and leaves the `rankings` sorted by them."""
    row_starts, columns, entries = arrivals
    targets, channel, cell_shares, allowed = moves
    of_moves, of_targets, move_errors, target_errors = values
    of_targets = of_targets.copy()
    of_seen = np.empty(len(targets))
    for _ in range(slots):
        for state in range(len(targets)):
            mean = 0.0
            for cell in range(len(allowed)):
                share = cell_shares[channel[state], cell]
                if share > 0:
                    move = first_allowed(rankings[state], targets[state], allowed[cell])
                    mean += share * (of_moves[move] + of_targets[targets[state, move]])
            of_seen[state] = mean
        for state in range(len(targets)):
            mean = state_costs[state]
            for entry in range(row_starts[state], row_starts[state + 1]):
                mean += entries[entry] * of_seen[columns[entry]]
            of_targets[state] = mean
        _sort(rankings, targets, of_moves, of_targets, move_errors, target_errors)
    return of_targets
