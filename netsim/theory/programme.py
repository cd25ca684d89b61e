"""The best policy in packets at a mean delay D, with a proof.

It solves a linear programme in the long-run frequencies of (queues, cell, move): the most packets
per slot, with a mean queue of at most D times as many. The programme is solved through its dual.
At a cost per queued packet and slot, policy iteration finds one of its vertices. The slope between
a vertex that meets D and one that does not is the next cost, until none lies above their chord.
A coin then mixes those two.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from netsim.channels.system import System
from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory import chain, points
from netsim.theory.markov import long_run
from netsim.theory.solution import Solution

_MOST_STATES = 6_000
_MOST_STEPS = 2_000_000  # states times cells
_DISCOUNT = 1 - 1e-11  # keeps the system regular if some states never reach the others


class Plan(NamedTuple):
    """Two policies, each greedy for its values, and the chance of the first in each state."""

    values: Array  # by policy and by the packets in B1 and B2
    chance: Array
    size: float  # of a packet


class _Vertex(NamedTuple):
    values: Array
    targets: Any  # the next state, by state and cell
    shares: Array  # of the slots, by state
    rate: float  # in packets
    queue: float


@kernel
def best_step(
    values: Array, cell: tuple[int, int, int, int, int], q1: int, q2: int
) -> tuple[int, int]:
    """The packets to add to B1 and B2. A downlink sends all it can, as holding back never pays."""
    n1, n2, nr, d1, d2 = cell
    step1, step2 = -min(q1, d2), -min(q2, d1)
    best = values[q1 + step1, q2 + step2] - step1 - step2
    for in1 in range(min(n1, values.shape[0] - 1 - q1) + 1):
        for in2 in range(min(n2, nr - in1, values.shape[1] - 1 - q2) + 1):
            if in1 + in2 > 0 and values[q1 + in1, q2 + in2] > best + 1e-13:
                best, step1, step2 = values[q1 + in1, q2 + in2], in1, in2
    return step1, step2


@kernel
def _targets(values: Array, cells: Any) -> Any:
    rows, columns = values.shape
    targets = np.empty((rows * columns, len(cells)), np.int64)
    for state in range(len(targets)):
        for n in range(len(cells)):
            cell = cells[n, 0], cells[n, 1], cells[n, 2], cells[n, 3], cells[n, 4]
            step1, step2 = best_step(values, cell, state // columns, state % columns)
            targets[state, n] = state + step1 * columns + step2
    return targets


class Programme:
    """One relay's cells and buffers. Slots are taken to be independent."""

    def __init__(self, system: System) -> None:
        found = points.cells(system.powers, system.links[0], system.packets)
        self._size, self._shares, self._exact = system.packets.size, found.shares, found.exact
        seen = found.seen(system.powers, system.packets)
        self._cells = np.rint(seen / self._size).astype(np.int64)
        n1, n2, _, d1, d2 = (self._shares @ (self._cells > 0)).tolist()
        downlinks = d2 if n1 else 0.0, d1 if n2 and not system.one_way else 0.0
        self.least_delay = 1 / min(1.0, max(downlinks)) if max(downlinks) else math.inf
        """In slots: a packet waits at least for its downlink."""
        self._buffers = [
            size / self._size if downlink > 1e-9 else 0.0
            for size, downlink in zip(system.sizes, downlinks, strict=True)
        ]

    def solve(self, delay: float) -> tuple[Plan, Solution]:
        """The best plan at a mean `delay` of at least `least_delay` slots, and what it achieves.

        Long buffers are cut, ever further out, until the plan no longer reaches the cut. If that
        takes too many states, the plan still meets the delay, but comes with no `upper_bound`.
        """
        most_states = max(16, min(_MOST_STATES, _MOST_STEPS // len(self._cells)))
        longest = math.isqrt(most_states) - 1 if all(self._buffers) else most_states - 1
        cut = min(16, longest)
        while True:
            rows, columns = (round(min(buffer, cut)) + 1 for buffer in self._buffers)
            plan, solution, shares = self._solve(delay, (rows, columns))
            at_cut = shares[-1].sum() * (self._buffers[0] > cut + 0.5)
            at_cut += shares[:, -1].sum() * (self._buffers[1] > cut + 0.5)
            if at_cut < 1e-10:
                return plan, solution if self._exact else replace(solution, upper_bound=None)
            if cut == longest:
                return plan, replace(solution, upper_bound=None)
            cut = min(2 * cut, longest)

    def _solve(self, delay: float, shape: tuple[int, int]) -> tuple[Plan, Solution, Array]:
        # At a cost of 1 / D, a policy that gains anything has a delay below D.
        quick = self._vertex((1 - 1e-9) / delay, np.zeros(shape))
        slow = self._vertex(1e-10 / delay, quick.values)
        latest = quick
        while slow.queue > delay * slow.rate and slow.queue > quick.queue:
            cost = (slow.rate - quick.rate) / (slow.queue - quick.queue)
            latest = self._vertex(cost, latest.values)
            if latest.rate - quick.rate <= cost * (latest.queue - quick.queue) + 1e-10 * slow.rate:
                break
            if latest.queue <= delay * latest.rate:
                quick = latest
            else:
                slow = latest

        spare, excess = delay * quick.rate - quick.queue, slow.queue - delay * slow.rate
        weight = excess / (excess + max(spare, 0.0)) if excess > 0 else 0.0  # of `quick`
        shares = weight * quick.shares + (1 - weight) * slow.shares
        chance = np.divide(
            weight * quick.shares, shares, out=np.ones(len(shares)), where=shares > 0
        )
        solution = self._outcome(quick, slow, chance)
        if (solution.delay_mean or 0.0) > delay * (1 + 1e-7):  # the two have no state in common
            chance = np.ones(len(shares))
            solution = self._outcome(quick, slow, chance)
        bound = self._size * (weight * quick.rate + (1 - weight) * slow.rate)
        plan = Plan(np.array([quick.values, slow.values]), chance.reshape(shape), self._size)
        solution = replace(solution, upper_bound=max(bound, solution.sum_rate))
        return plan, solution, shares.reshape(shape)

    def _outcome(self, first: _Vertex, second: _Vertex, chance: Array) -> Solution:
        queues = np.indices(first.values.shape).reshape(2, -1).T
        steps = sparse.diags(chance) @ self._matrix(first.targets)
        steps = (steps + sparse.diags(1 - chance) @ self._matrix(second.targets)).tocoo()
        return chain.results(queues, steps.row, steps.col, steps.data, self._size, not self._exact)

    def _matrix(self, targets: Any) -> Any:
        states = len(targets)
        origins = np.repeat(np.arange(states), len(self._cells))
        chances = np.tile(self._shares, states)
        return sparse.csr_array((chances, (origins, targets.ravel())), shape=(states, states))

    def _vertex(self, cost: float, values: Array) -> _Vertex:
        """Policy iteration from a guess at the `values`, at a `cost` per packet and slot."""
        queues = np.indices(values.shape).sum(axis=0).ravel()
        targets = _targets(values, self._cells)
        for _ in range(100):
            delivered = (queues[:, None] - queues[targets]).clip(0) @ self._shares
            # (I - P) h + g = r with h = 0 at empty queues, whose unknown carries the gain g.
            system = (sparse.identity(len(queues)) - _DISCOUNT * self._matrix(targets)).tocsc()
            system = sparse.hstack([np.ones((len(queues), 1)), system[:, 1:]], format="csc")
            found = spsolve(system, delivered - cost * queues)
            found[0] = 0.0
            previous, values = values, found.reshape(values.shape)
            targets = _targets(values, self._cells)
            if np.allclose(values, previous, rtol=1e-10, atol=1e-10):
                break
        delivered = (queues[:, None] - queues[targets]).clip(0) @ self._shares
        shares = long_run(self._matrix(targets))
        return _Vertex(values, targets, shares, float(shares @ delivered), float(shares @ queues))
