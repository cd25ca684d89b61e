"""The long run of a finite Markov chain. A matrix P of transitions is a sparse array.

Probabilities are found by the elimination of Grassmann, Taksar and Heyman, on a band of P. It
never subtracts, so tiny probabilities keep their relative accuracy.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.support.progress import progress
from netsim.theory.refusals import NoTheory

_DISCOUNT = 1 - 1e-13  # keeps Poisson's equation regular if some states never reach the others
_BLOCK = 128  # the states that are eliminated together, if the band is wider than that


def stationary_distribution(transitions: Any, starts: Sequence[int] = (0,)) -> Array:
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
    states, band = _banded(matrix, reached[closed[0]])
    _eliminate(band, np.zeros(len(states)))
    shares = np.zeros(matrix.shape[0])
    shares[states] = _back_substitute(band, len(states))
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
    most_work: the limit on the multiplications. Beyond it, NoTheory is raised.
    uses: how often `visits` will be called, which counts towards those.
    """

    def __init__(self, transitions: Any, exits: Array, most_work: float, uses: int) -> None:
        self._states, self._band = _banded(transitions, np.arange(len(exits)), most_work, uses)
        self._pivots = _eliminate(self._band, exits[self._states])

    def visits(self, start: Array) -> Array:
        """The mean slots spent in each state, given the chances to `start` in each.

        That is `start` times the fundamental matrix (I - P)^-1.
        """
        visits = np.empty(len(start))
        visits[self._states] = _visits(self._band, self._pivots, start[self._states])
        return visits

    def totals(self, rewards: Array) -> Array:
        """By starting state, the mean sum of the `rewards` of all slots: (I - P)^-1 times them."""
        totals = np.empty(len(rewards))
        totals[self._states] = _totals(self._band, self._pivots, rewards[self._states])
        return totals


class _Band(NamedTuple):
    """A matrix P that is 0 far from its diagonal. Its rows overlap there, which saves the room."""

    entries: Array  # within the band, P[i, j] is entries[i * stride + j]
    stride: int  # from one row to the next
    lower: int  # the number of diagonals below the main one
    upper: int  # and above it


class _Ordering(NamedTuple):
    """An order of some states, and the band that the transitions among them have in it."""

    states: Any  # in this order
    rows: Any  # by transition: the position of its source
    columns: Any  # and of its target
    lower: int  # as in `_Band`
    upper: int  # likewise
    work: int  # in multiplications


def _banded(
    matrix: Any, states: Any, most_work: float = math.inf, uses: int = 0
) -> tuple[Any, _Band]:
    """Some `states` in an order that keeps the band of the matrix among them narrow, and that band.

    That is the reverse Cuthill-McKee order, unless the states' own takes under half of its work.
    """
    among = matrix[states][:, states]
    steps = among.tocoo()

    def ordering(permutation: Any) -> _Ordering:
        position = np.argsort(permutation)
        rows = position[steps.row]
        columns = position[steps.col]
        jumps = columns - rows
        lower = -int(jumps.min(initial=0))
        upper = int(jumps.max(initial=0))
        work = len(states) * (lower * upper + uses * (lower + upper))
        return _Ordering(states[permutation], rows, columns, lower, upper, work)

    reordered = ordering(csgraph.reverse_cuthill_mckee(among))
    own = ordering(np.argsort(states))
    best = own if 2 * own.work < reordered.work else reordered
    if best.work > most_work:
        raise NoTheory(
            f"its chain would take {best.work:.2g} multiplications to solve, and the limit is "
            f"{most_work:.2g}. Smaller buffers take fewer"
        )
    count = len(states)
    stride = best.lower + best.upper
    if min(best.lower, best.upper) > _BLOCK:  # a block's rectangles reach beyond the band
        stride = min(stride + 2 * _BLOCK, count)
    entries = np.zeros(count * (stride + 1))
    entries[best.rows * stride + best.columns] = steps.data
    return best.states, _Band(entries, stride, best.lower, best.upper)


def _eliminate(band: _Band, exits: Array) -> Array:
    """Remove the states from the last to the first, and keep the paths that led through each.

    It changes `band` and `exits`. Returns the pivots: each state's chance, when it is removed, to
    go to an earlier state or to be absorbed.
    """
    count = len(exits)
    pivots = np.empty(count)
    if min(band.lower, band.upper) <= _BLOCK:
        _eliminate_block(band, exits, pivots, 0, count)
        return pivots
    # In a wide band, nearly all the work is in products of matrices, which are far quicker.
    size = band.entries.itemsize
    matrix = as_strided(band.entries, (count, count), (band.stride * size, size))
    with threadpool_limits(1), progress("Solving the chain", count) as report:
        for stop in range(count, 0, -_BLOCK):
            start = max(0, stop - _BLOCK)
            _eliminate_block(band, exits, pivots, start, stop)
            block = slice(start, stop)
            columns = slice(max(0, start - band.lower), start)
            for top in range(max(0, start - band.upper), start, _BLOCK):
                rows = slice(top, min(top + _BLOCK, start))
                if matrix[rows, block].any():
                    matrix[rows, columns] += matrix[rows, block] @ matrix[block, columns]
            report(count - start)
    return pivots


@kernel
def _eliminate_block(band: _Band, exits: Array, pivots: Array, start: int, stop: int) -> None:
    """Remove the states from `stop` - 1 down to `start`, and fill in their `pivots`.

    The paths through them from one state before `start` to another are left for the caller to add.
    """
    entries, stride, lower, upper = band
    for i in range(stop - 1, max(0, start - upper) - 1, -1):
        row = entries[i * stride :]
        first_column = 0 if i >= start else start
        for n in range(min(i + upper, stop - 1), max(i, start - 1), -1):
            if row[n] > 0:
                row[n] /= pivots[n]
                visits = row[n]  # to n, for each slot in i
                exits[i] += visits * exits[n]
                first = max(first_column, n - lower)
                from_i = row[first:n]
                from_n = entries[n * stride + first :]
                for j in range(len(from_i)):
                    from_i[j] += visits * from_n[j]
        if i >= start:
            pivots[i] = max(row[max(0, i - lower) : i].sum() + exits[i], 1e-280)


@kernel
def _back_substitute(band: _Band, count: int) -> Array:
    """The stationary distribution of an eliminated band. Each share follows from earlier ones."""
    entries, stride, _, upper = band
    shares = np.zeros(count)
    shares[0] = 1.0
    for n in range(1, count):
        for i in range(max(0, n - upper), n):
            shares[n] += shares[i] * entries[i * stride + n]
        if shares[n] > 1:  # shares that keep growing would overflow
            shares[: n + 1] /= shares[n]
    return np.asarray(shares / shares.sum())


@kernel
def _visits(band: _Band, pivots: Array, start: Array) -> Array:
    """`start` times (I - P)^-1, by the two triangular factors that the elimination left."""
    entries, stride, lower, upper = band
    visits = start.copy()
    for n in range(len(visits) - 1, -1, -1):
        visits[n] /= pivots[n]
        for j in range(max(0, n - lower), n):
            visits[j] += visits[n] * entries[n * stride + j]
    for i in range(len(visits)):
        here = visits[i]
        to_later = entries[i * stride + i + 1 :]
        later = visits[i + 1 : i + 1 + upper]
        for j in range(len(later)):
            later[j] += here * to_later[j]
    return visits


@kernel
def _totals(band: _Band, pivots: Array, rewards: Array) -> Array:
    """(I - P)^-1 times `rewards`, by the same factors."""
    entries, stride, lower, upper = band
    totals = rewards.copy()
    for i in range(len(totals) - 1, -1, -1):
        to_later = entries[i * stride + i + 1 :]
        later = totals[i + 1 : i + 1 + upper]
        total = totals[i]
        for j in range(len(later)):
            total += to_later[j] * later[j]
        totals[i] = total
    for n in range(len(totals)):
        total = totals[n]
        for j in range(max(0, n - lower), n):
            total += entries[n * stride + j] * totals[j]
        totals[n] = total / pivots[n]
    return totals
