"""A Markov link's keys: their checks, which count rows from 1, and the chain that they make."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netsim.channels.fading import PlainMarkov
from netsim.model.links import Array
from netsim.theory.markov import closed_classes, stationary_distribution

MOST_STATES = 1000
HIGHEST_GAIN = 1e20  # 200 dB, as for every key in dB
ROUNDING = 1e-6  # by how much a row's sum may miss 1


def gains(value: Any) -> list[float]:
    """The checked value of the key `gains`."""
    found = _numbers(value, 1, "a list of numbers, one for each state, such as [0.01, 1.0]")
    for gain in found:
        if not 0 <= gain <= HIGHEST_GAIN:
            raise ValueError(
                f"holds {gain:g}. Gains are linear, not in dB, and from 0 to {HIGHEST_GAIN:g}."
            )
    return list(found.tolist())


def transitions(value: Any) -> list[list[float]]:
    """The checked value of the key `transitions`: a stochastic matrix with one closed class."""
    matrix = _numbers(value, 2, "equally long rows of numbers, such as [[0.8, 0.2], [0.05, 0.95]]")
    rows, columns = matrix.shape
    if rows != columns:
        raise ValueError(f"is {rows} by {columns}, but needs a row and a column for each state.")
    for number, row in enumerate(matrix, 1):
        if len(bad := row[~((row >= 0) & (row <= 1 + ROUNDING))]):
            raise ValueError(f"holds {bad[0]:g} in row {number}. A chance is from 0 to 1.")
    for number, total in enumerate(matrix.sum(axis=1), 1):
        if abs(total - 1) > ROUNDING:
            by_column = np.abs(matrix.sum(axis=0) - 1).max() <= ROUNDING
            hint = " The columns sum to 1, so transpose it." if by_column else ""
            raise ValueError(
                f"has a sum of {total:.9g} in row {number}, not 1. A row holds the chances of the "
                f"steps from one state.{hint}"
            )
    closed = sorted(states[0] + 1 for states in closed_classes(sparse.csr_matrix(matrix)))
    if len(closed) > 1:
        raise ValueError(
            f"has {len(closed)} closed classes of states: the link never gets from the state of "
            f"row {closed[0]} to that of row {closed[1]}, nor back. A run would depend on where "
            "it starts. Join them with a small chance, or run each as a link of its own."
        )
    return list(matrix.tolist())


def chain_of(gains: Sequence[float], transitions: Sequence[Sequence[float]]) -> PlainMarkov:
    """The link with these checked keys, without `mean_gain_db` and `state_fading`."""
    matrix = np.array(transitions)
    matrix /= matrix.sum(axis=1, keepdims=True)  # they may be rounded
    return PlainMarkov(np.array(gains), stationary_distribution(sparse.csr_matrix(matrix)), matrix)


def _numbers(value: Any, dimensions: int, form: str) -> Array:
    """A key's lists as an array. `form` tells in the error what they should look like."""
    cells = np.array(value, dtype=object)  # rows of unequal lengths stay lists
    numeric = (isinstance(x, int | float) and not isinstance(x, bool) for x in cells.flat)
    if cells.ndim != dimensions or not cells.size or not all(numeric):
        raise ValueError(f"must be {form}, not {reprlib.repr(value)}.")
    if len(cells) > MOST_STATES:
        raise ValueError(f"has {len(cells):,} states. The limit is {MOST_STATES:,}.")
    try:
        return cells.astype(float)
    except OverflowError:
        raise ValueError("holds a number that is too large.") from None
