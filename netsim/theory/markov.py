"""The long run of a finite Markov chain. A matrix P of transitions is a sparse array.

Probabilities are found by the elimination of Grassmann, Taksar and Heyman, on a band of P. It
never subtracts, so tiny probabilities keep their relative accuracy. Each `most_work` limits the
multiplications of an elimination. Beyond it, NoTheory is raised.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory.refusals import NoTheory

_DISCOUNT = 1 - 1e-13  # keeps Poisson's equation regular if some states never reach the others


def stationary_distribution(
    transitions: Any, starts: Sequence[int] = (0,), most_work: float = math.inf
) -> Array:
    """The long-run share of slots in each state, for a chain that begins in one of `starts`."""
    matrix = transitions.tocsr()
    matrix.eliminate_zeros()
    reached = np.empty(0, int)
    for start in starts:
        if start not in reached:
            found = csgraph.breadth_first_order(matrix, start, return_predecessors=False)
            reached = np.r_[reached, found[~np.isin(found, reached)]]
    closed = closed_classes(matrix[reached][:, reached])
    if len(closed) > 1:
        raise NoTheory(
            f"its queues end in one of {len(closed)} closed classes of states, by chance, so runs "
            "share no long-run result"
        )
    states, band, lower = _banded(matrix, reached[closed[0]], most_work)
    _eliminate(band, lower, np.zeros(len(states)))
    shares = np.zeros(matrix.shape[0])
    shares[states] = _back_substitute(band, lower)
    return shares


def closed_classes(transitions: Any) -> list[Any]:
    """The states of each closed communicating class: a set that the chain never leaves."""
    steps = transitions.tocoo()
    count, classes = csgraph.connected_components(steps, connection="strong")
    leaving = classes[steps.row] != classes[steps.col]
    closed = np.setdiff1d(np.arange(count), classes[steps.row[leaving]])
    return [np.flatnonzero(classes == label) for label in closed]


def relative_values(transitions: Any, rewards: Array, reference: int) -> tuple[Array, float]:
    """Solve Poisson's equation, h + g = r + P h, for the relative values h and the gain g.

    g is the long-run mean of the reward per slot. h[s] is how much more reward the chain gathers
    in all if it begins in the state s than if it begins in the state `reference`.

    transitions: P.
    rewards: r, the mean reward of a slot that begins in each state.
    reference: the state whose h is 0. Values near to its own keep the most digits.
    """
    # Since h[reference] is known, g takes its place among the unknowns.
    count = len(rewards)
    system = (sparse.identity(count) - _DISCOUNT * transitions).tocsc()
    columns = [system[:, :reference], np.ones((count, 1)), system[:, reference + 1 :]]
    with threadpool_limits(1):  # the last bits must not depend on the number of cores
        values = np.atleast_1d(spsolve(sparse.hstack(columns, format="csc"), rewards))
    gain = float(values[reference])
    values[reference] = 0.0
    return values, gain


class AbsorbingChain:
    """A chain that makes some `transitions` until it is absorbed.

    exits: by state, the chance to be absorbed in the next slot. It is 1 minus the sum of that row
        of the transitions, but is given so that a tiny one keeps its digits.
    uses: how often `visits` will be called, which counts towards `most_work`.
    """

    def __init__(self, transitions: Any, exits: Array, most_work: float, uses: int) -> None:
        states = np.arange(len(exits))
        self._states, self._band, self._lower = _banded(transitions, states, most_work, uses)
        self._pivots = _eliminate(self._band, self._lower, exits[self._states])

    def visits(self, start: Array) -> Array:
        """The mean slots spent in each state, given the chances to `start` in each.

        That is `start` times the fundamental matrix (I - P)^-1.
        """
        visits = np.empty(len(start))
        visits[self._states] = _visits(self._band, self._lower, self._pivots, start[self._states])
        return visits

    def totals(self, rewards: Array) -> Array:
        """By starting state, the mean sum of the `rewards` of all slots: (I - P)^-1 times them."""
        totals = np.empty(len(rewards))
        ordered = rewards[self._states]
        totals[self._states] = _totals(self._band, self._lower, self._pivots, ordered)
        return totals


class _Band(NamedTuple):
    """The transitions among some states, stored by diagonals."""

    states: Any  # those that the rows stand for
    band: Array  # P[states[i], states[j]] is band[i, j - i + lower]
    lower: int  # the number of diagonals below the main one


class _Ordering(NamedTuple):
    """An order of some states, and the band that the transitions among them have in it."""

    states: Any  # in this order
    rows: Any  # by transition: the position of its source
    jumps: Any  # by transition: the position of its target, less that of its source
    lower: int  # the number of diagonals below the main one
    upper: int  # and above it
    work: int  # in multiplications


def _banded(matrix: Any, states: Any, most_work: float, uses: int = 0) -> _Band:
    """The band of the matrix among some `states`, in an order that keeps it narrow.

    That is the reverse Cuthill-McKee order, unless the states' own takes under half of its work.
    """
    among = matrix[states][:, states]
    steps = among.tocoo()

    def ordering(permutation: Any) -> _Ordering:
        position = np.argsort(permutation)
        rows = position[steps.row]
        jumps = position[steps.col] - rows
        lower = -int(jumps.min(initial=0))
        upper = int(jumps.max(initial=0))
        work = len(states) * (lower * upper + uses * (lower + upper))
        return _Ordering(states[permutation], rows, jumps, lower, upper, work)

    reordered = ordering(csgraph.reverse_cuthill_mckee(among))
    own = ordering(np.argsort(states))
    best = own if 2 * own.work < reordered.work else reordered
    if best.work > most_work:
        raise NoTheory(
            f"its chain would take {best.work:.2g} multiplications to solve, and the limit is "
            f"{most_work:.2g}. Smaller buffers take fewer"
        )
    band = np.zeros((len(states), best.lower + best.upper + 1))
    band[best.rows, best.jumps + best.lower] = steps.data
    return _Band(best.states, band, best.lower)


@kernel
def _eliminate(band: Array, lower: int, exits: Array) -> Array:
    """Remove the states from the last to the first, and keep the paths that led through each.

    It changes `band` and `exits`. Returns the pivots: each state's chance, when it is removed, to
    go to an earlier state or to be absorbed.
    """
    upper = band.shape[1] - lower - 1
    pivots = np.empty(len(band))
    for n in range(len(band) - 1, -1, -1):
        first = max(0, n - lower)
        to_earlier = band[n, first - n + lower : lower]
        pivots[n] = max(to_earlier.sum() + exits[n], 1e-280)
        for i in range(max(0, n - upper), n):
            if band[i, n - i + lower] > 0:
                band[i, n - i + lower] /= pivots[n]
                visits = band[i, n - i + lower]  # to n, for each slot in i
                exits[i] += visits * exits[n]
                from_i = band[i, first - i + lower : n - i + lower]
                for j in range(len(to_earlier)):
                    from_i[j] += visits * to_earlier[j]
    return pivots


@kernel
def _back_substitute(band: Array, lower: int) -> Array:
    """The stationary distribution of an eliminated band. Each share follows from earlier ones."""
    upper = band.shape[1] - lower - 1
    shares = np.zeros(len(band))
    shares[0] = 1.0
    for n in range(1, len(band)):
        for i in range(max(0, n - upper), n):
            shares[n] += shares[i] * band[i, n - i + lower]
        if shares[n] > 1:  # shares that keep growing would overflow
            shares[: n + 1] /= shares[n]
    return np.asarray(shares / shares.sum())


@kernel
def _visits(band: Array, lower: int, pivots: Array, start: Array) -> Array:
    """`start` times (I - P)^-1, by the two triangular factors that the elimination left."""
    visits = start.copy()
    for n in range(len(band) - 1, -1, -1):
        visits[n] /= pivots[n]
        for j in range(max(0, n - lower), n):
            visits[j] += visits[n] * band[n, j - n + lower]
    for i in range(len(band)):
        here = visits[i]
        to_later = band[i, lower + 1 :]
        later = visits[i + 1 :]
        for j in range(min(len(to_later), len(later))):
            later[j] += here * to_later[j]
    return visits


@kernel
def _totals(band: Array, lower: int, pivots: Array, rewards: Array) -> Array:
    """(I - P)^-1 times `rewards`, by the same factors."""
    totals = rewards.copy()
    for i in range(len(band) - 1, -1, -1):
        to_later = band[i, lower + 1 :]
        later = totals[i + 1 :]
        total = totals[i]
        for j in range(min(len(to_later), len(later))):
            total += to_later[j] * later[j]
        totals[i] = total
    for n in range(len(band)):
        total = totals[n]
        for j in range(max(0, n - lower), n):
            total += band[n, j - n + lower] * totals[j]
        totals[n] = total / pivots[n]
    return totals
