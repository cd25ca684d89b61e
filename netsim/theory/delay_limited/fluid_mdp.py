"""The queue-aware policy that maximises delivered bits less a cost per queued bit and slot.

This is an average-reward Markov decision problem with the state (Q1, Q2). Its relative value is
kept on a grid and interpolated bilinearly, and the channel is reduced to equally likely cells.
Value iteration alone needs about as many sweeps as the queues need slots to forget their past, so
each sweep's policy is evaluated exactly by a linear solve instead. The fixed point is the same.
"""

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from netsim.model.links import Array, Capacities
from netsim.support.kernels import kernel

POINTS = 41  # per queue; point i lies at extent (i / 40)^2, so that short queues are resolved best
QUANTILES = 18  # per link
SWEEPS = 8


class ValueTable(NamedTuple):
    values: Array  # of ending a slot with the queues at each grid point, in bits/symbol
    peak1: Array  # for each grid point of Q2, the Q1 beyond which more bits lower the value
    peak2: Array
    summit2: float  # Q2 where the value is highest of all
    extent1: float  # the longest queue that the policy allows
    extent2: float


def channel_cells(sample: Capacities) -> Array:
    """Mean capacities in equally likely cells: quantiles of link 1, and of link 2 within each."""
    points = np.column_stack(sample)
    return np.array(
        [
            cell.mean(axis=0)
            for band in np.array_split(points[np.argsort(points[:, 0], kind="stable")], QUANTILES)
            for cell in np.array_split(band[np.argsort(band[:, 4], kind="stable")], QUANTILES)
        ]
    )


@kernel
def _locate(queue: float, extent: float) -> tuple[int, float]:
    """The grid point at or below a queue, and the weight of the next point."""
    square = min(queue / extent, 1.0) * (POINTS - 1) ** 2
    i = min(int(math.sqrt(square)), POINTS - 2)
    return i, (square - i * i) / (2 * i + 1)


@kernel
def _value(values: Array, at1: tuple[int, float], at2: tuple[int, float]) -> float:
    (i, a), (j, b) = at1, at2
    low = values[i, j] + b * (values[i, j + 1] - values[i, j])
    high = values[i + 1, j] + b * (values[i + 1, j + 1] - values[i + 1, j])
    return float(low + a * (high - low))


@kernel
def _worthwhile(peaks: Array, other: tuple[int, float], queue: float, limit: float) -> float:
    """The bits worth admitting, up to `limit`, given where the other queue will be."""
    i, a = other
    return float(max(0.0, min(limit, peaks[i] + a * (peaks[i + 1] - peaks[i]) - queue)))


@kernel
def best_move(
    table: ValueTable, c: tuple[float, float, float, float, float], q1: float, q2: float
) -> tuple[float, float]:
    """The best change of the queues: positive for an uplink slot, negative for a downlink slot."""
    values, peak1, peak2, summit2, extent1, extent2 = table
    c1r, c2r, cr, cr1, cr2 = c
    move1, move2 = -min(q1, cr2), -min(q2, cr1)
    best = _value(values, _locate(q1 + move1, extent1), _locate(q2 + move2, extent2))
    best -= move1 + move2
    for t in (0.0, 0.5, 1.0):
        # User 2 takes what it wants of its share, and then each user what the other leaves.
        # The search starts from the summit, since two queues can be worth filling when one is not.
        in2 = max(0.0, min(summit2 - q2, (1 - t) * c2r + t * (cr - c1r)))
        in1 = _worthwhile(peak1, _locate(q2 + in2, extent2), q1, min(c1r, cr - in2))
        at1 = _locate(q1 + in1, extent1)
        in2 = _worthwhile(peak2, at1, q2, min(c2r, cr - in1))
        value = _value(values, at1, _locate(q2 + in2, extent2))
        if value > best and in1 + in2 > 0:
            best, move1, move2 = value, in1, in2
    return move1, move2


@kernel
def _chain(table: ValueTable, cells: Array, cost: float, rewards: Array) -> Array:
    """The transition matrix of the policy that is greedy for `table`. Fills its mean `rewards`."""
    transitions = np.zeros((POINTS**2, POINTS**2))
    share = 1 / len(cells)
    for state in range(POINTS**2):
        q1 = table.extent1 * (state // POINTS / (POINTS - 1)) ** 2
        q2 = table.extent2 * (state % POINTS / (POINTS - 1)) ** 2
        rewards[state] = -cost * (q1 + q2)
        for n in range(len(cells)):
            c = cells[n, 0], cells[n, 1], cells[n, 2], cells[n, 3], cells[n, 4]
            move1, move2 = best_move(table, c, q1, q2)
            rewards[state] += share * max(0.0, -move1 - move2)
            (i, a), (j, b) = _locate(q1 + move1, table.extent1), _locate(q2 + move2, table.extent2)
            corner = i * POINTS + j
            transitions[state, corner] += share * (1 - a) * (1 - b)
            transitions[state, corner + 1] += share * (1 - a) * b
            transitions[state, corner + POINTS] += share * a * (1 - b)
            transitions[state, corner + POINTS + 1] += share * a * b
    return transitions


def _peaks(grid: Array, rows: Array) -> Array:
    """Where each row is highest. Its slope is interpolated, so that peaks move smoothly."""
    slopes, middles = np.diff(rows) / np.diff(grid), (grid[1:] + grid[:-1]) / 2
    peaks: Array = grid[rows.argmax(axis=1)]
    for n, i in enumerate(rows.argmax(axis=1)):
        if 0 < i < POINTS - 1:
            peaks[n] = np.interp(0, -slopes[n, i - 1 : i + 1], middles[i - 1 : i + 1])
    return peaks


def solve(
    cells: Array, cost: float, extents: tuple[float, float], guess: ValueTable | None = None
) -> ValueTable:
    """The value table for a `cost` per queued bit and slot, in delivered bits."""
    grid1, grid2 = (extent * np.linspace(0, 1, POINTS) ** 2 for extent in extents)

    def table_of(values: Array) -> ValueTable:
        peaks = _peaks(grid1, values.T), _peaks(grid2, values)
        return ValueTable(values, *peaks, float(grid2[values.argmax() % POINTS]), *extents)

    if guess is None:
        hill1, hill2 = (0.6 * grid * (1 - grid / grid[-1] / 2) for grid in (grid1, grid2))
        table = table_of(hill1[:, None] + hill2)
    else:
        table = table_of(guess.values * (sum(extents) / (guess.extent1 + guess.extent2)))
    best, best_gain = table, -math.inf
    for _ in range(SWEEPS):
        rewards = np.empty(POINTS**2)
        system = _chain(table, cells, cost, rewards)
        # (I - P) h + g = r with h = 0 at empty queues, whose unknown carries the gain g instead.
        # A slight discount keeps the system regular if some states never reach the others.
        system *= -(1 - 1e-9)
        system[np.diag_indices(POINTS**2)] += 1
        system[:, 0] = 1
        with threadpool_limits(1):  # the last bits must not depend on the number of cores
            solution = np.linalg.solve(system, rewards)
        # The greedy step is not exact, so near the end the gain may fall back a little.
        gain, solution[0] = solution[0], 0.0
        progress = gain - best_gain
        if progress > 0:
            best, best_gain = table, gain
        if abs(progress) <= 3e-5 * abs(gain):
            break
        table = table_of(solution.reshape(POINTS, POINTS).astype(float))
    return best
