"""What can be told from sums over consecutive batches of one run: intervals, and steadiness."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri, stdtrit

from netsim.model.links import Array

BATCHES = 128
GROUPS = 16  # an interval uses this many long batches, so that they are nearly independent
FEWEST_SLOTS = 4 * BATCHES

Edges = NDArray[np.int64]


def edges(start: int, stop: int | Edges) -> Edges:
    """The first slot of each batch of the slots from `start` up to `stop`, and then `stop`."""
    # NumPy 1 counts in 32 bits on Windows, where the product would overflow from 1.7e7 slots on.
    return start + np.arange(BATCHES + 1, dtype=np.int64) * (stop - start) // BATCHES


class Tally(NamedTuple):
    """What is known of a column in each batch."""

    slots: Array  # the batch's length
    sums: Array  # of the values
    squares: Array  # the sum of their squares
    nonzero: Array  # the number of values other than 0

    @property
    def means(self) -> Array:
        return self.sums / self.slots

    @property
    def variances(self) -> Array:
        return self.squares / self.slots - self.means**2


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


def memory(tally: Tally) -> float:
    """For how many slots a column stays alike: 1 if its values are independent.

    This is the variance of its batch sums, over what independent values would give.
    """
    if is_constant(tally):
        return 1.0
    mean = tally.sums.sum() / tally.slots.sum()
    independent = tally.squares.sum() - tally.slots.sum() * mean**2
    return max(1.0, float(np.sum((tally.sums - mean * tally.slots) ** 2) / independent))


def is_constant(tally: Tally) -> bool:
    squares = tally.squares.sum()
    return not squares - tally.sums.sum() ** 2 / tally.slots.sum() > 1e-9 * squares


def memory_in_batches(tally: Tally) -> float:
    """For about how many batches a column stays alike: its variance between them over that within.

    Unlike `memory`, this can exceed the length of a batch. For a queue that drifts or wanders it is
    some tens, however long the run. The first eighth of the run is left out, so that filling up
    from empty does not count.
    """
    means = tally.means[BATCHES // 8 :]
    within = tally.variances[BATCHES // 8 :].mean()
    rounding = 1e-12 * np.mean(means**2) + 1e-300
    return float(means.var() / (max(within, 0.0) + rounding))


def is_stuck(tally: Tally) -> bool:
    """Whether a queue holds bits and does not move at all, in most batches.

    Its bits then wait longer than the run can measure, and the delivered ones leave them out.
    """
    still = tally.variances <= 1e-12 * tally.means**2
    return bool(np.mean(still & (tally.means > 1e-9)) > 0.5)


def growth(tally: Tally) -> float | None:
    """A queue's growth in bits/symbol per slot, if it is more than a random walk could show."""
    steps = np.diff(tally.means)
    if steps.mean() > 4 * steps.std() / math.sqrt(len(steps)):
        return float(steps.mean() / tally.slots.mean())
    return None
