"""What can be told from sums over consecutive batches of one run: intervals, and steadiness."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from netsim.model.links import Array
from netsim.support.kernels import summing_kernel

BATCHES = 128
GROUPS = 16  # an interval uses this many long batches, so that they are nearly independent
FEWEST_SLOTS = 4 * BATCHES


class Tally:
    """A column's sums, sums of squares and counts of values other than 0, by batch."""

    def __init__(self) -> None:
        self._totals = np.zeros((3, BATCHES))
        self.sums, self.squares, self.nonzero = self._totals

    def add(self, column: Array, edges: Any) -> None:
        """`edges` are those of all batches, counted from the column's first slot."""
        _tally(column, edges, self._totals)


@summing_kernel
def _tally(column: Array, edges: Any, totals: Array) -> None:
    for batch in range(BATCHES):
        if edges[batch + 1] > 0 and edges[batch] < len(column):
            part = column[max(0, edges[batch]) : edges[batch + 1]]
            total, squares, nonzero = 0.0, 0.0, 0
            for i in range(len(part)):
                total += part[i]
                squares += part[i] * part[i]
                nonzero += part[i] != 0
            totals[0, batch] += total
            totals[1, batch] += squares
            totals[2, batch] += nonzero


def half_width(spread: float, count: int) -> float:
    """Student's 95 % half-width for the mean of `count` values with this standard deviation."""
    return float(stdtrit(count - 1, 0.975) * spread / math.sqrt(count))


def ratio_half_width(numerators: Array, denominators: Array) -> float | None:
    """The 95 % half-width of sum(numerators) / sum(denominators), by the delta method."""
    top, bottom = (x.reshape(GROUPS, -1).sum(axis=1) for x in (numerators, denominators))
    if np.count_nonzero(bottom) < 2:
        return None
    residuals = top - top.sum() / bottom.sum() * bottom
    return half_width(residuals.std(ddof=1) / bottom.mean(), GROUPS)


def has_settled(slots: Array, sums: Array, squares: Array) -> bool:
    """Whether a queue moves within batches about as much as between them.

    A settled queue forgets its past well within a batch. For one that drifts or wanders, the
    variance within a batch is a few per cent of that between batches, however long the run.
    The first eighth is left out, so that filling up from empty does not count as drift.
    """
    rest = slice(BATCHES // 8, None)
    means = sums[rest] / slots[rest]
    within = np.mean(squares[rest] / slots[rest] - means**2)
    return bool(within + 1e-12 * np.mean(means**2) >= 0.2 * means.var())


def growth(slots: Array, sums: Array) -> float | None:
    """A queue's growth in bits/symbol per slot, if it is more than a random walk could show."""
    steps = np.diff(sums / slots)
    if steps.mean() > 4 * steps.std() / math.sqrt(len(steps)):
        return float(steps.mean() / slots.mean())
    return None
