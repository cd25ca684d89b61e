"""The long run of a finite Markov chain."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory.solution import NoTheory


def long_run(transitions: Any) -> Array:
    """The share of slots in each state, from state 0 on. `transitions` is a sparse matrix."""
    matrix = transitions.tocsr()
    matrix.eliminate_zeros()
    reached = csgraph.breadth_first_order(matrix, 0, return_predecessors=False)
    steps = matrix[reached][:, reached].tocoo()
    count, classes = csgraph.connected_components(steps, connection="strong")
    leaving = classes[steps.row] != classes[steps.col]
    closed = np.setdiff1d(np.arange(count), classes[steps.row[leaving]])
    if len(closed) > 1:
        raise NoTheory(
            f"its queues end in one of {len(closed)} closed classes of states, by chance, so runs "
            "share no long-run result"
        )
    states = reached[classes == closed[0]]
    states = states[csgraph.reverse_cuthill_mckee(matrix[states][:, states])]  # narrows the band
    steps = matrix[states][:, states].tocoo()
    width = int(np.abs(steps.col - steps.row).max())
    band = np.zeros((len(states), 2 * width + 1))
    band[steps.row, steps.col - steps.row + width] = steps.data
    shares = np.zeros(matrix.shape[0])
    shares[states] = _eliminate(band, width)
    return shares


@kernel
def _eliminate(band: Array, width: int) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, with P[i, j] at band[i, j - i + width].

    It never subtracts, so tiny probabilities keep their relative accuracy.
    """
    count = len(band)
    for n in range(count - 1, 0, -1):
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
    for n in range(1, count):
        for i in range(max(0, n - width), n):
            shares[n] += shares[i] * band[i, n - i + width]
        if shares[n] > 1:  # a long climb would overflow
            shares[: n + 1] /= shares[n]
    return np.asarray(shares / shares.sum())
