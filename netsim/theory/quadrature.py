"""Expected capacities over the regions in which each of several linear metrics is the largest.

A *linear metric* is six numbers: the coefficients of C1r, C2r, Cr, Cr1 and Cr2, and a constant. At
fixed powers every mode's metric is linear. A *partition* has one row per metric: E{q C} for the
five capacities and then E{q}, where q is 1 if that metric is the largest and 0 otherwise.

A continuous gain is given by `log_gains`, a table of ln S at evenly spaced normal scores z from
-Z_MAX to Z_MAX, with P(gain < S) = Phi(z). So one set of nodes suits every law and scale. For a
given S1, the boundaries between the regions are located exactly in S2. The integral over S1 is
refined wherever they bend.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.model.links import Array, Powers
from netsim.support.kernels import inlined, kernel

Z_MAX = 6.5  # leaves out a probability of 8e-11
TOLERANCE = 2e-8  # per interval of the outer integral, relative to each expectation
C1R, C2R, CR, CR1, CR2, CONSTANT = range(6)  # the columns of a metric and of a partition
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_BITS = 1 / math.log(2)  # per nat

Point = tuple[float, float, float, float, float]
"""One slot's C1r, C2r, Cr, Cr1 and Cr2, in bits/symbol."""

_Link1 = tuple[float, float, float]
"""What link 1's gain fixes: user 1's SNR at the relay, C1r and Cr1."""


@kernel
def value(metric: Array, c: Point) -> float:
    """A metric at the capacities c."""
    uplinks = metric[C1R] * c[C1R] + metric[C2R] * c[C2R] + metric[CR] * c[CR]
    return float(uplinks + metric[CR1] * c[CR1] + metric[CR2] * c[CR2] + metric[CONSTANT])


@kernel
def largest(metrics: Array, c: Point) -> int:
    """The index of the largest metric at the capacities c. The first wins a tie."""
    winner = 0
    best = value(metrics[0], c)
    for k in range(1, len(metrics)):
        candidate = value(metrics[k], c)
        if candidate > best:
            winner = k
            best = candidate
    return winner


@inlined
def _add(row: Array, c: Point, weight: float) -> None:
    """Add a point with this probability to a row of a partition."""
    for n in range(5):
        row[n] += weight * c[n]
    row[CONSTANT] += weight


def over_points(metrics: Array, points: Array, shares: Array) -> Array:
    """The partition of a finite set of capacities, one row of `points` each."""
    winners, _ = largest_at(metrics, points)
    return tally(winners, len(metrics), points, shares)


def largest_at(metrics: Array, points: Array) -> tuple[Any, Array]:
    """For each row of `points`, the index of the largest metric, and its value."""
    winners = np.empty(len(points), np.int64)
    values = np.empty(len(points))
    _fill_largest(metrics, points, winners, values)
    return winners, values


@kernel
def _fill_largest(metrics: Array, points: Array, winners: Any, values: Array) -> None:
    for i in range(len(points)):
        c = points[i, C1R], points[i, C2R], points[i, CR], points[i, CR1], points[i, CR2]
        winners[i] = largest(metrics, c)
        values[i] = value(metrics[winners[i]], c)


@kernel
def tally(winners: Any, count: int, points: Array, shares: Array) -> Array:
    """The partition of `points` among `count` metrics, given each one's winner."""
    partition = np.zeros((count, 6))
    for i in range(len(points)):
        for n in range(5):
            partition[winners[i], n] += shares[i] * points[i, n]
        partition[winners[i], CONSTANT] += shares[i]
    return partition


@inlined
def _at(z: float, log_gains: Array, link1: _Link1, powers: Powers) -> Point:
    """The capacities where link 2 has the normal score z."""
    position = (z + Z_MAX) / (2 * Z_MAX) * (len(log_gains) - 1)
    i = min(int(position), len(log_gains) - 2)
    gain = math.exp(log_gains[i] + (position - i) * (log_gains[i + 1] - log_gains[i]))
    snr1, c1r, cr1 = link1
    c2r = _BITS * math.log1p(powers.p2 * gain)
    cr = _BITS * math.log1p(snr1 + powers.p2 * gain)
    cr2 = _BITS * math.log1p(powers.pr * gain)
    return c1r, c2r, cr, cr1, cr2


@inlined
def _score(gain: float, log_gains: Array) -> float:
    """The normal score of a gain. Anything outside the table, or NaN, maps to an end."""
    if not gain > 0 or math.log(gain) <= log_gains[0]:
        return -Z_MAX
    x = math.log(gain)
    low = 0
    high = len(log_gains) - 1
    if x >= log_gains[high]:
        return Z_MAX
    while high - low > 1:
        middle = (low + high) // 2
        if log_gains[middle] <= x:
            low = middle
        else:
            high = middle
    position = low + (x - log_gains[low]) / (log_gains[high] - log_gains[low])
    return float(Z_MAX * (2 * position / (len(log_gains) - 1) - 1))


@inlined
def _turning_points(metric: Array, snr1: float, powers: Powers) -> tuple[float, float]:
    """The gains S2 at which a metric's slope is zero, given user 1's SNR.

    The slope is proportional to the sum of u_n / (S2 + a_n) over the three capacities that depend
    on S2. So these gains are the roots of a quadratic, a S2^2 + b S2 + c.
    """
    u1 = metric[C2R]
    u2 = metric[CR]
    u3 = metric[CR2]
    a1 = 1 / powers.p2
    a2 = (1 + snr1) / powers.p2
    a3 = 1 / powers.pr
    a = u1 + u2 + u3
    b = u1 * (a2 + a3) + u2 * (a1 + a3) + u3 * (a1 + a2)
    c = u1 * a2 * a3 + u2 * a1 * a3 + u3 * a1 * a2
    q = -0.5 * (b + math.copysign(math.sqrt(max(0.0, b * b - 4 * a * c)), b))
    return q / a, c / q  # in this form, neither root loses digits


@kernel
def _crossing(
    metric: Array, low: float, high: float, log_gains: Array, link1: _Link1, powers: Powers
) -> float:
    """The score at which a metric that is monotone on (low, high) is zero, or else `high`."""
    at_low = value(metric, _at(low, log_gains, link1, powers))
    at_high = value(metric, _at(high, log_gains, link1, powers))
    if (at_low > 0) == (at_high > 0):
        return high
    while high - low > 5e-5:
        middle = 0.5 * (low + high)
        at_middle = value(metric, _at(middle, log_gains, link1, powers))
        if (at_middle > 0) == (at_low > 0):
            low = middle
            at_low = at_middle
        else:
            high = middle
            at_high = at_middle
    return low + (high - low) * at_low / (at_low - at_high)


@kernel
def over_link2(metrics: Array, gains1: Array, log_gains: Array, powers: Powers) -> Array:
    """For each of link 1's `gains1`, the partition over link 2's continuous gain."""
    partitions = np.zeros((len(gains1), len(metrics), 6))
    cuts = np.empty(2 + 2 * len(metrics) ** 2)
    difference = np.empty(6)
    for row in range(len(gains1)):
        snr1 = powers.p1 * gains1[row]
        link1 = snr1, _BITS * math.log1p(snr1), _BITS * math.log1p(powers.pr * gains1[row])

        # Find the scores at which two metrics cross. Between its turning points, their difference
        # is monotone, and so is zero at most once.
        count = 0
        for k in range(len(metrics)):
            for other in range(k):
                for n in range(6):
                    difference[n] = metrics[k, n] - metrics[other, n]
                turn1, turn2 = _turning_points(difference, snr1, powers)
                z1 = _score(turn1, log_gains)
                z2 = _score(turn2, log_gains)
                ends = -Z_MAX, min(z1, z2), max(z1, z2), Z_MAX
                for n in range(3):
                    cut = _crossing(difference, ends[n], ends[n + 1], log_gains, link1, powers)
                    if cut < ends[n + 1]:
                        cuts[count] = cut
                        count += 1

        # From one cut to the next, one metric wins. Integrate by Gauss-Legendre, in steps up to 1.
        low = -Z_MAX
        while low < Z_MAX:
            high = min(low + 1, Z_MAX)
            for n in range(count):
                if low < cuts[n] < high:
                    high = cuts[n]
            middle = 0.5 * (low + high)
            half = 0.5 * (high - low)
            winner = largest(metrics, _at(middle, log_gains, link1, powers))
            for n in range(len(_NODES)):
                z = middle + half * _NODES[n]
                weight = half * _WEIGHTS[n] * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
                _add(partitions[row, winner], _at(z, log_gains, link1, powers), weight)
            low = high
    return partitions


def normal_mean(function: Callable[[Array], Array]) -> Array:
    """E{function(z)} for a standard normal z, by adaptive Simpson with Richardson's correction.

    The function maps n scores to n partitions. Simpson's nodes include the ends of each interval,
    so a jump cannot hide between two intervals, as it can with Gauss-Kronrod.
    """

    def weighted(z: Array) -> Array:
        density = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
        return np.asarray(function(z.ravel()).reshape(*z.shape, -1) * density[..., None])

    width = 0.5
    nodes = np.arange(-Z_MAX, Z_MAX + width / 4, width / 2)
    values = weighted(nodes)
    tolerance = TOLERANCE * width / 2 * values.sum(axis=0)
    # A metric that seldom wins needs no more accuracy than a millionth of that of all together.
    of_all_metrics = tolerance.reshape(-1, 6).sum(axis=0)
    tolerance += 1e-6 * np.tile(of_all_metrics, len(tolerance) // 6) + 1e-300

    # Each interval begins at `left`, and has the values a to e at five evenly spaced nodes.
    left = nodes[:-2:2]
    a = values[:-2:2]
    c = values[1::2]
    e = values[2::2]
    total = np.zeros_like(tolerance)
    while len(left):
        b, d = weighted(left + np.array([[0.25], [0.75]]) * width)
        coarse = width / 6 * (a + 4 * c + e)
        fine = width / 12 * (a + 4 * b + 2 * c + 4 * d + e)
        again = (np.abs(fine - coarse) > 15 * tolerance).any(axis=1)
        if width < 1e-9 or len(left) > 2000:  # what error is left comes from rounding
            again[:] = False
        total += (fine + (fine - coarse) / 15)[~again].sum(axis=0)
        # Halve the others. A left half has the values a, b and c, and a right half c, d and e.
        width /= 2
        left = np.concatenate([left[again], left[again] + width])
        a, c, e = (np.concatenate([x[again], y[again]]) for x, y in ((a, c), (b, d), (c, e)))
    return np.reshape(total, (-1, 6))
