"""What can be told from sums over consecutive batches of one run: intervals, and steadiness."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri, stdtrit

from netsim.analysis.log_columns import floats
from netsim.model.links import Array
from netsim.support.kernels import summing_kernel

BATCHES = 128
GROUPS = 16  # an interval uses this many long batches, so that they are nearly independent
FEWEST_SLOTS = 4 * BATCHES

Edges = NDArray[np.int64]


def edges(start: int, stop: int | Edges) -> Edges:
    """The first slot of each batch of the slots from `start` up to `stop`, and then `stop`."""
    # NumPy 1 counts in 32 bits on Windows, where the product would overflow from 1.7e7 slots on.
    return start + np.arange(BATCHES + 1, dtype=np.int64) * (stop - start) // BATCHES


class Tally:
    """A column's sums, sums of squares and counts of values other than 0, by batch."""

    def __init__(self, batches: int = BATCHES) -> None:
        self.totals = np.zeros((3, batches))
        self.sums, self.squares, self.nonzero = self.totals

    def add(self, column: NDArray[Any], cuts: Edges) -> None:
        """Take in some slots. `cuts` are the edges of all batches, counted from the first slot."""
        first = max(0, int(cuts.searchsorted(0)) - 1)  # the batch of the first slot
        _tally(floats(column), cuts, first, self.totals)


@summing_kernel
def _tally(column: Array, cuts: Edges, first: int, totals: Array) -> None:
    for batch in range(first, len(cuts) - 1):
        if cuts[batch] >= len(column):
            break
        part = column[max(0, cuts[batch]) : cuts[batch + 1]]
        total = 0.0
        squares = 0.0
        nonzero = 0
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
    top = numerators.reshape(GROUPS, -1).sum(axis=1)
    bottom = denominators.reshape(GROUPS, -1).sum(axis=1)
    if np.count_nonzero(bottom) < 2:
        return None
    residuals = top - top.sum() / bottom.sum() * bottom
    return half_width(residuals.std(ddof=1) / bottom.mean(), GROUPS)


def share_half_width(events: Array, slots: Array, memory: float) -> float:
    """The 95 % half-width of the share of slots with an event, from the counts in each batch.

    It is never 0, and it holds for rare events that come in bursts. As in Fay and Feuer's gamma
    interval, the upper limit of the count is a quantile of the gamma law that has the count's mean
    and variance with one more burst added. The variance comes from the batches. The added burst
    is as long as those seen or, while few have been, `memory` slots.
    """
    total = slots.sum()
    if events.sum() > total / 2:
        events = slots - events  # the rarer outcome has the skewed law
    count = events.sum()
    variance = 0.0
    burst = memory
    if count:
        from_batches = ((ratio_half_width(events, slots) or 0.0) * total / ndtri(0.975)) ** 2
        variance = max(from_batches, count * (1 - count / total))  # at least the binomial's
        length = variance / count
        bursts = count / length
        burst = max(length, (memory + bursts * length) / (1 + bursts))
    mean = count + burst
    variance += burst**2
    limit = gammaincinv(mean**2 / variance, 0.975) * variance / mean
    return float((min(limit, total) - count) / total)


def memory(slots: Array, tally: Tally) -> float:
    """For how many slots a column stays alike: 1 if its values are independent.

    This is the variance of its batch sums, over what independent values would give.
    """
    if is_constant(slots, tally):
        return 1.0
    mean = tally.sums.sum() / slots.sum()
    independent = tally.squares.sum() - slots.sum() * mean**2
    return max(1.0, float(np.sum((tally.sums - mean * slots) ** 2) / independent))


def is_constant(slots: Array, tally: Tally) -> bool:
    squares = tally.squares.sum()
    return not squares - tally.sums.sum() ** 2 / slots.sum() > 1e-9 * squares


def memory_in_batches(slots: Array, tally: Tally) -> float:
    """For about how many batches a column stays alike: its variance between them over that within.

    Unlike `memory`, this can exceed the length of a batch. For a queue that drifts or wanders it is
    some tens, however long the run. The first eighth of the run is left out, so that filling up
    from empty does not count.
    """
    rest = slice(BATCHES // 8, None)
    means = tally.sums[rest] / slots[rest]
    within = np.mean(tally.squares[rest] / slots[rest] - means**2)
    rounding = 1e-12 * np.mean(means**2) + 1e-300
    return float(means.var() / (max(within, 0.0) + rounding))


def is_stuck(slots: Array, tally: Tally) -> bool:
    """Whether a queue holds bits and does not move at all, in most batches.

    Its bits then wait longer than the run can measure, and the delivered ones leave them out.
    """
    means = tally.sums / slots
    still = tally.squares / slots - means**2 <= 1e-12 * means**2
    return bool(np.mean(still & (means > 1e-9)) > 0.5)


def growth(slots: Array, tally: Tally) -> float | None:
    """A queue's growth in bits/symbol per slot, if it is more than a random walk could show."""
    steps = np.diff(tally.sums / slots)
    if steps.mean() > 4 * steps.std() / math.sqrt(len(steps)):
        return float(steps.mean() / slots.mean())
    return None
