"""The long run of a finite Markov chain. A transition matrix is a sparse array."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory.refusals import NoTheory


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
    shares[states] = _put_back(band, lower)
    return shares


def closed_classes(transitions: Any) -> list[Any]:
    """The states of each set that the chain never leaves, and in which each leads to all."""
    steps = transitions.tocoo()
    count, classes = csgraph.connected_components(steps, connection="strong")
    leaving = classes[steps.row] != classes[steps.col]
    closed = np.setdiff1d(np.arange(count), classes[steps.row[leaving]])
    return [np.flatnonzero(classes == label) for label in closed]


class Sojourn:
    """A chain that makes these `transitions` until it is left, with the chances `exits` by state.

    `most_work` limits the multiplications, for so many `uses` of `slots`.
    """

    def __init__(self, transitions: Any, exits: Array, most_work: float, uses: int) -> None:
        everywhere = np.arange(len(exits))
        self._states, self._band, self._lower = _banded(transitions, everywhere, most_work, uses)
        self._leaving = _eliminate(self._band, self._lower, exits[self._states])

    def slots(self, start: Array) -> Array:
        """The mean slots in each state, from these chances at the `start`: start (I - P)^-1."""
        slots = np.empty(len(start))
        slots[self._states] = _visits(self._band, self._lower, self._leaving, start[self._states])
        return slots


class _Band(NamedTuple):
    """P[i, j] is at band[i, j - i + lower], for i and j that count along `states`."""

    states: Any
    band: Array
    lower: int


def _banded(matrix: Any, states: Any, most_work: float, uses: int = 0) -> _Band:
    """The `states` in Cuthill and McKee's order, unless their own gives a far narrower band."""
    reordered = states[csgraph.reverse_cuthill_mckee(matrix[states][:, states])]
    steps, place, found = matrix[states][:, states].tocoo(), np.empty(matrix.shape[0], int), []
    for order, penalty in (reordered, 1), (np.sort(states), 2):
        place[order] = np.arange(len(order))
        rows = place[states][steps.row]
        jumps = place[states][steps.col] - rows
        lower, upper = -int(jumps.min(initial=0)), int(jumps.max(initial=0))
        work = len(states) * (lower * upper + uses * (lower + upper))
        found.append((penalty * work, work, order, rows, jumps, lower, upper))
    _, work, order, rows, jumps, lower, upper = min(found, key=lambda choice: choice[0])
    if work > most_work:
        raise NoTheory(
            f"its chain would take {work:.2g} multiplications to solve, and the limit is "
            f"{most_work:.2g}. Smaller buffers take fewer"
        )
    band = np.zeros((len(states), lower + upper + 1))
    band[rows, jumps + lower] = steps.data
    return _Band(order, band, lower)


@kernel
def _eliminate(band: Array, lower: int, exits: Array) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, in place. Returns the pivots.

    It never subtracts, so tiny probabilities keep their relative accuracy.
    """
    upper, leaving = band.shape[1] - lower - 1, np.empty(len(band))
    for n in range(
        len(band) - 1, -1, -1
    ):  # remove state n, and keep the paths that lead through it
        first = max(0, n - lower)
        row = band[n, first - n + lower : lower]
        leaving[n] = max(row.sum() + exits[n], 1e-280)
        for i in range(max(0, n - upper), n):
            if band[i, n - i + lower] > 0:
                band[i, n - i + lower] /= leaving[n]
                visits, target = band[i, n - i + lower], band[i, first - i + lower : n - i + lower]
                exits[i] += visits * exits[n]
                for j in range(len(row)):
                    target[j] += visits * row[j]
    return leaving


@kernel
def _put_back(band: Array, lower: int) -> Array:
    """The stationary distribution, as the eliminated states are put back one by one."""
    upper, shares = band.shape[1] - lower - 1, np.zeros(len(band))
    shares[0] = 1.0
    for n in range(1, len(band)):
        for i in range(max(0, n - upper), n):
            shares[n] += shares[i] * band[i, n - i + lower]
        if shares[n] > 1:  # shares that keep growing would overflow
            shares[: n + 1] /= shares[n]
    return np.asarray(shares / shares.sum())


@kernel
def _visits(band: Array, lower: int, leaving: Array, start: Array) -> Array:
    """The start is passed down to the states that were eliminated later, and the visits back up."""
    count, visits = len(band), start.copy()
    for n in range(count - 1, -1, -1):
        visits[n] /= leaving[n]
        for j in range(max(0, n - lower), n):
            visits[j] += visits[n] * band[n, j - n + lower]
    for i in range(count):
        here, row, later = visits[i], band[i, lower + 1 :], visits[i + 1 :]
        for j in range(min(len(row), len(later))):
            later[j] += here * row[j]
    return visits


def relative_values(transitions: Any, rewards: Array) -> Array:
    """h of Poisson's equation (I - P) h = r, for `rewards` r whose long-run mean is 0.

    A slight discount keeps the system regular.
    """
    system = sparse.identity(len(rewards)) - (1 - 1e-11) * transitions
    return np.atleast_1d(spsolve(system.tocsc(), rewards))
