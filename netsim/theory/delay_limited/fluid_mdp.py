"""The queue-aware policy that maximises delivered bits less a cost per queued bit and slot.

This is an average-reward Markov decision problem with the state (Q1, Q2). Its relative value is
kept on a grid and interpolated bilinearly, and the channel is reduced to equally likely cells.
It is solved by policy iteration, since value iteration would need about as many rounds as the
queues need slots to forget their past.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.model.links import Array, Capacities
from netsim.support.kernels import inlined, kernel
from netsim.theory.markov import relative_values

POINTS = 33  # per queue; point i lies at extent (i / 32)^2, so that short queues are resolved best
QUANTILES = 18  # per link. With fewer, a delay near 1 slot moves in jumps as the cost changes
MOST_ROUNDS = 8  # of policy iteration
_GRID = np.linspace(0, 1, POINTS) ** 2  # the points, as shares of the extent

GridPosition = tuple[int, float]
"""The grid point at or below a queue, and the weight of the next point, from 0 to 1."""


class ValueTable(NamedTuple):
    """The relative values on the grid, and where they are highest. All are in bits/symbol."""

    values: Array  # of ending a slot with the queues at each grid point
    peak1: Array  # for each grid point of Q2, the Q1 beyond which more bits lower the value
    peak2: Array  # for each grid point of Q1, the Q2 likewise
    summit2: float  # Q2 where the value is highest of all
    extent1: float  # the longest Q1 that the policy allows, at which the grid ends
    extent2: float  # the longest Q2


def channel_cells(sample: Capacities) -> Array:
    """The five mean capacities in each of QUANTILES^2 equally likely cells of a sample.

    The sample is divided by the quantiles of link 1, and each part by those of link 2.
    """

    def divided(slots: Any, capacity: Array) -> list[Any]:
        return np.array_split(slots[np.argsort(capacity[slots], kind="stable")], QUANTILES)

    parts = divided(np.arange(len(sample.c1r)), sample.c1r)
    cells = [cell for part in parts for cell in divided(part, sample.cr2)]
    return np.array([[capacity[cell].mean() for capacity in sample] for cell in cells])


@inlined
def _locate(queue: float, extent: float) -> GridPosition:
    square = min(queue * ((POINTS - 1) ** 2 / extent), (POINTS - 1) ** 2)
    i = min(int(math.sqrt(square)), POINTS - 2)
    return i, (square - i * i) / (2 * i + 1)


@inlined
def _value(values: Array, at1: GridPosition, at2: GridPosition) -> float:
    """The value of two queues, by bilinear interpolation."""
    i, weight1 = at1
    j, weight2 = at2
    low = values[i, j] + weight2 * (values[i, j + 1] - values[i, j])
    high = values[i + 1, j] + weight2 * (values[i + 1, j + 1] - values[i + 1, j])
    return float(low + weight1 * (high - low))


@inlined
def _worthwhile(peaks: Array, other: GridPosition, queue: float, limit: float) -> float:
    """The bits worth adding to a `queue`, up to `limit`, given where the `other` queue will be."""
    i, weight = other
    peak = peaks[i] + weight * (peaks[i + 1] - peaks[i])
    return float(max(0.0, min(limit, peak - queue)))


@kernel
def best_move(
    table: ValueTable, c: tuple[float, float, float, float, float], q1: float, q2: float
) -> tuple[float, float]:
    """The best change of the queues `q1` and `q2`, in a slot with the five capacities `c`.

    It is positive for an uplink slot, and negative for a downlink slot.
    """
    values, peak1, peak2, summit2, extent1, extent2 = table
    c1r, c2r, cr, cr1, cr2 = c
    move1 = -min(q1, cr2)
    move2 = -min(q2, cr1)
    best = _value(values, _locate(q1 + move1, extent1), _locate(q2 + move2, extent2))
    best -= move1 + move2  # the delivered bits are the reward

    # User 2 first takes its rate at the time share t, but only up to the summit. Then user 1
    # takes the best of what is left, and then user 2 does. Aiming at the summit matters, since
    # two queues can be worth filling when one alone is not.
    def bits_of_user1(t: float) -> float:
        in2 = max(0.0, min(summit2 - q2, (1 - t) * c2r + t * (cr - c1r)))
        return _worthwhile(peak1, _locate(q2 + in2, extent2), q1, min(c1r, cr - in2))

    def bits_of_both(in1: float) -> tuple[float, GridPosition, float]:
        at1 = _locate(q1 + in1, extent1)
        return in1, at1, _worthwhile(peak2, at1, q2, min(c2r, cr - in1))

    # Each step is taken for all three time shares in a row, so that the processor overlaps them.
    low, middle, high = bits_of_user1(0.0), bits_of_user1(0.5), bits_of_user1(1.0)
    for in1, at1, in2 in bits_of_both(low), bits_of_both(middle), bits_of_both(high):
        value = _value(values, at1, _locate(q2 + in2, extent2))
        if value > best and in1 + in2 > 0:
            best = value
            move1 = in1
            move2 = in2
    return move1, move2


@kernel
def _fill_row(table: ValueTable, cells: Array, q1: float, q2: float, row: Array) -> float:
    """Add the chance of each grid point after a slot to `row`. Returns the mean bits delivered.

    A move that ends between four points goes to each with its weight in the interpolation.
    """
    share = 1 / len(cells)
    delivered = 0.0
    for n in range(len(cells)):
        c = cells[n, 0], cells[n, 1], cells[n, 2], cells[n, 3], cells[n, 4]
        move1, move2 = best_move(table, c, q1, q2)
        delivered += share * max(0.0, -move1 - move2)
        i, weight1 = _locate(q1 + move1, table.extent1)
        j, weight2 = _locate(q2 + move2, table.extent2)
        row[i, j] += share * (1 - weight1) * (1 - weight2)
        row[i, j + 1] += share * (1 - weight1) * weight2
        row[i + 1, j] += share * weight1 * (1 - weight2)
        row[i + 1, j + 1] += share * weight1 * weight2
    return delivered


def _chain(table: ValueTable, cells: Array, cost: float) -> tuple[Any, Array]:
    """The transitions among the grid's points, and the mean rewards, if `table` sets the moves."""
    chances = np.zeros((POINTS**2, POINTS, POINTS))
    queues = itertools.product(table.extent1 * _GRID, table.extent2 * _GRID)
    rewards = [
        _fill_row(table, cells, q1, q2, row) - cost * (q1 + q2)
        for (q1, q2), row in zip(queues, chances, strict=True)
    ]
    return sparse.csr_array(chances.reshape(POINTS**2, -1)), np.array(rewards)


def _peaks(grid: Array, rows: Array) -> Array:
    """Where on the `grid` each row is highest. Slopes are interpolated, so peaks move smoothly."""
    slopes = np.diff(rows) / np.diff(grid)
    middles = (grid[1:] + grid[:-1]) / 2
    peaks: Array = grid[rows.argmax(axis=1)]
    for n, i in enumerate(rows.argmax(axis=1)):
        if 0 < i < POINTS - 1:
            peaks[n] = np.interp(0, -slopes[n, i - 1 : i + 1], middles[i - 1 : i + 1])
    return peaks


def solve(
    cells: Array, cost: float, extents: tuple[float, float], guess: ValueTable | None = None
) -> ValueTable:
    """The value table of the best policy that was found.

    cells: from `channel_cells`.
    cost: of one bit that is queued for one slot, in delivered bits.
    extents: the longest Q1 and Q2 to allow, in bits/symbol.
    guess: the table of a similar problem, to start from.
    """
    grid1, grid2 = (extent * _GRID for extent in extents)

    def table_of(values: Array) -> ValueTable:
        summit2 = float(grid2[values.argmax() % POINTS])
        return ValueTable(values, _peaks(grid1, values.T), _peaks(grid2, values), summit2, *extents)

    if guess is None:  # for each queue, a parabola that is highest at its extent
        values1, values2 = (0.6 * grid * (1 - grid / grid[-1] / 2) for grid in (grid1, grid2))
        table = table_of(values1[:, None] + values2)
    else:
        table = table_of(guess.values * (sum(extents) / (guess.extent1 + guess.extent2)))
    best = table
    best_gain = -math.inf
    for _ in range(MOST_ROUNDS):
        transitions, rewards = _chain(table, cells, cost)
        values, gain = relative_values(transitions, rewards, reference=0)
        # The greedy step is not exact, so near the end the gain may fall back a little.
        improvement = gain - best_gain
        if improvement > 0:
            best = table
            best_gain = gain
        if abs(improvement) <= 3e-5 * abs(gain):
            break
        table = table_of(values.reshape(POINTS, POINTS))
    return best
