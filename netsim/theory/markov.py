"""The long run of a finite Markov chain. A transition matrix is a sparse array."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory.solution import NoTheory


def stationary_distribution(transitions: Any) -> Array:
    """The long-run share of slots in each state, for a chain that starts in state 0."""
    matrix = transitions.tocsr()
    matrix.eliminate_zeros()
    reached = csgraph.breadth_first_order(matrix, 0, return_predecessors=False)
    closed = closed_classes(matrix[reached][:, reached])
    if len(closed) > 1:
        raise NoTheory(
            f"its queues end in one of {len(closed)} closed classes of states, by chance, so runs "
            "share no long-run result"
        )
    states = reached[closed[0]]
    states = states[csgraph.reverse_cuthill_mckee(matrix[states][:, states])]  # narrows the band
    steps = matrix[states][:, states].tocoo()
    width = int(np.abs(steps.col - steps.row).max())
    band = np.zeros((len(states), 2 * width + 1))
    band[steps.row, steps.col - steps.row + width] = steps.data
    shares = np.zeros(matrix.shape[0])
    shares[states] = _gth(band, width)
    return shares


def closed_classes(transitions: Any) -> list[Any]:
    """The states of each set that the chain never leaves, and in which each leads to all."""
    steps = transitions.tocoo()
    count, classes = csgraph.connected_components(steps, connection="strong")
    leaving = classes[steps.row] != classes[steps.col]
    closed = np.setdiff1d(np.arange(count), classes[steps.row[leaving]])
    return [np.flatnonzero(classes == label) for label in closed]


@kernel
def _gth(band: Array, width: int) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, with P[i, j] at band[i, j - i + width].

    It never subtracts, so tiny probabilities keep their relative accuracy.
    """
    count = len(band)
    for n in range(count - 1, 0, -1):  # remove state n, and keep the paths that lead through it
        first = max(0, n - width)
        row = band[n, first - n + width : width]
        leaving = max(row.sum(), 1e-280)
        for i in range(first, n):
            band[i, n - i + width] /= leaving
            visits, target = band[i, n - i + width], band[i, first - i + width : n - i + width]
            if visits > 0:
                for j in range(len(row)):
                    target[j] += visits * row[j]
    shares = np.zeros(count)
    shares[0] = 1.0
    for n in range(1, count):  # put the states back, one by one
        for i in range(max(0, n - width), n):
            shares[n] += shares[i] * band[i, n - i + width]
        if shares[n] > 1:  # shares that keep growing would overflow
            shares[: n + 1] /= shares[n]
    return np.asarray(shares / shares.sum())


def asymptotic_variance(transitions: Any, shares: Array, values: Array) -> float:
    """n times the variance of the mean of `values`, which go by state, over n >> 1 slots.

    With f the values less their mean, and h from Poisson's equation (I - P) h = f, it is the mean
    of 2 f h - f^2. A slight discount keeps the system regular.
    """
    centred = values - shares @ values
    system = sparse.identity(len(shares)) - (1 - 1e-11) * transitions
    return max(0.0, float(shares @ (centred * (2 * spsolve(system.tocsc(), centred) - centred))))
