"""The best policy in packets at a mean delay D, with a proof.

It solves a linear programme in the long-run frequencies of (queues, cell, move): the most packets
per slot, with a mean queue of at most D times as many. The programme is solved through its dual.
At a cost per queued packet and slot, policy iteration finds one of its vertices. The slope between
a vertex that meets D and one that does not is the next cost, until none lies above their chord.
A coin then mixes those two.

In the long run every packet moves twice, so the rate is half of the packets moved. The programme
minimises their shortfall from the best slot's. A shortfall of 1e-20 keeps its digits.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.channels.system import System
from netsim.model.links import Array
from netsim.support.kernels import kernel
from netsim.theory import points
from netsim.theory.chain_steps import Transitions
from netsim.theory.growing_cuts import NEGLIGIBLE, Trial, trials
from netsim.theory.markov import relative_values, stationary_distribution
from netsim.theory.queue_chain import QueueChain
from netsim.theory.solution import Solution, chain_solution

_MOST_STATES = 6_000
_MOST_STEPS = 2_000_000  # states times cells
_TOLERANCE = 1e-10  # of the shortfall


class MixedPolicy(NamedTuple):
    """Two policies, each greedy for its relative values, and the chance of the first by state."""

    values: Array  # by policy and by the packets in B1 and B2
    chance: Array
    size: float  # of a packet
    peak: int  # the most packets that any slot can move


class Optimum(NamedTuple):
    policy: MixedPolicy
    solution: Solution
    chain: QueueChain


class _Vertex(NamedTuple):
    values: Array
    steps: Any  # the packets added to B1 and B2, by state and cell
    shares: Array  # of the slots, by state
    rate: float  # in packets per slot
    shortfall: float  # of that rate from peak / 2
    queue: float


@kernel
def best_step(
    values: Array, peak: int, cell: tuple[int, int, int, int, int], q1: int, q2: int
) -> tuple[int, int]:
    """The packets to add to B1 and B2. A downlink sends all it can, as holding back never pays."""
    n1, n2, nr, d1, d2 = cell
    step1, step2 = -min(q1, d2), -min(q2, d1)
    best = values[q1 + step1, q2 + step2] - (peak + step1 + step2) / 2
    for in1 in range(min(n1, values.shape[0] - 1 - q1) + 1):
        for in2 in range(min(n2, nr - in1, values.shape[1] - 1 - q2) + 1):
            value = values[q1 + in1, q2 + in2] - (peak - in1 - in2) / 2
            if in1 + in2 > 0 and value > best + 1e-13 * abs(best):
                best, step1, step2 = value, in1, in2
    return step1, step2


@kernel
def _best_steps(values: Array, peak: int, cells: Any) -> Any:
    rows, columns = values.shape
    steps = np.empty((rows * columns, len(cells), 2), np.int64)
    for state in range(len(steps)):
        for n in range(len(cells)):
            n1, n2, nr, d1, d2 = cells[n]
            q1, q2 = divmod(state, columns)
            steps[state, n] = best_step(values, peak, (n1, n2, nr, d1, d2), q1, q2)
    return steps


class PacketMdp:
    """One relay's cells and buffers. Slots are taken to be independent."""

    def __init__(self, system: System) -> None:
        found = points.cells(system.powers, system.links[0], system.packets)
        self._system, self._shares, self._exact = system, found.shares, found.exact
        seen = found.seen(system.powers, system.packets)
        self._cells = np.rint(seen / system.packet).astype(np.int64)
        n1, n2, _, d1, d2 = (self._shares @ (self._cells > 0)).tolist()
        downlinks = d2 if n1 else 0.0, d1 if n2 and not system.one_way else 0.0
        self.least_delay = 1 / min(1.0, max(downlinks)) if max(downlinks) else math.inf
        """In slots: a packet waits at least for its downlink."""
        self._buffers = [
            size / system.packet if downlink > 1e-9 else 0.0
            for size, downlink in zip(system.sizes, downlinks, strict=True)
        ]
        n1, n2, nr, d1, d2 = self._cells.T
        room1, room2 = np.rint(self._buffers)
        up = np.minimum(np.minimum(n1, room1) + np.minimum(n2, room2), nr)
        self._peak = int(max(up.max(), (np.minimum(d2, room1) + np.minimum(d1, room2)).max()))

    def solve(self, delay: float) -> Optimum:
        """The best policy at a mean `delay` of at least `least_delay` slots, and what it achieves.

        Long buffers are cut, ever further out, until the policy no longer reaches the cut. If that
        takes too many states, it still meets the delay, but comes with no `upper_bound`.
        """
        most_states = max(16, min(_MOST_STATES, _MOST_STEPS // len(self._cells)))
        longest = math.isqrt(most_states) - 1 if all(self._buffers) else most_states - 1

        def solve_at(cuts: Array) -> Trial[Optimum]:
            cut = min(cuts[0], longest)  # one for both buffers
            rows, columns = (round(min(buffer, cut)) + 1 for buffer in self._buffers)
            best = self._solve(delay, (rows, columns))
            shares = best.chain.shares.reshape(rows, columns)
            at_cut = shares[-1].sum() * (self._buffers[0] > cut + 0.5)
            at_cut += shares[:, -1].sum() * (self._buffers[1] > cut + 0.5)
            return Trial(np.array([cut]), np.array([at_cut]), best)

        # The best policy stops filling a queue at some length, so no geometric law holds.
        for trial in trials(np.array([16.0]), solve_at, lambda _: True, extrapolate=False):
            is_long_enough = trial.spoiled[0] < NEGLIGIBLE
            if is_long_enough or trial.cuts[0] == longest:
                break
        best = trial.result
        if is_long_enough and self._exact:
            return best
        return best._replace(solution=replace(best.solution, upper_bound=None))

    def _solve(self, delay: float, shape: tuple[int, int]) -> Optimum:
        # At a cost of 1 / D, a policy that gains anything has a delay below D.
        quick = slow = self._vertex((1 - 1e-9) / delay, np.zeros(shape))
        for _ in range(10):  # the slowest vertex worth having: its cost is next to no shortfall
            worth = min(slow.shortfall, 1.0)
            if worth > 0:
                slow = self._vertex(_TOLERANCE * worth / delay, slow.values)
            if slow.shortfall >= worth / 10:
                break
        latest = quick
        for _ in range(100):  # far more than it takes, unless rounding makes it cycle
            if slow.queue <= max(delay * slow.rate, quick.queue):
                break
            cost = _gain(quick, slow) / (slow.queue - quick.queue)
            latest = self._vertex(cost, latest.values)
            above_chord = _gain(quick, latest) - cost * (latest.queue - quick.queue)
            if above_chord <= _TOLERANCE * min(quick.shortfall, slow.rate):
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
        best = self._mixed(quick, slow, chance)
        if (best.solution.delay_mean or 0.0) > delay * (1 + 1e-7):  # they have no state in common
            best = self._mixed(quick, slow, np.ones(len(shares)))
        bound = self._system.packet * (weight * quick.rate + (1 - weight) * slow.rate)
        solution = replace(best.solution, upper_bound=max(bound, best.solution.sum_rate))
        return best._replace(solution=solution)

    def _mixed(self, first: _Vertex, second: _Vertex, chance: Array) -> Optimum:
        """The policy that follows the `first` vertex with a `chance` that goes by state."""
        shape, system = first.values.shape, self._system
        matrix = sparse.diags(chance) @ self._matrix(first.steps, shape)
        matrix = (matrix + sparse.diags(1 - chance) @ self._matrix(second.steps, shape)).tocoo()
        source, target, queues = matrix.row, matrix.col, np.indices(shape).reshape(2, -1).T
        steps = queues[target] - queues[source]  # a slot either fills the buffers or drains them
        received, delivered = steps.clip(0), (-steps).clip(0)
        moves = Transitions(source, target, matrix.data, source, target, received, delivered)
        chain = QueueChain(np.arange(len(queues))[:, None], queues, moves)
        sends = np.c_[received > 0, delivered.any(axis=1)]  # nothing is ever sent in vain
        energies = (chain.shares[source] * matrix.data) @ sends * system.powers
        solution = replace(chain_solution(chain, system, energies), approximate=not self._exact)
        values = np.array([first.values, second.values])
        policy = MixedPolicy(values, chance.reshape(shape), system.packet, self._peak)
        return Optimum(policy, solution, chain)

    def _matrix(self, steps: Any, shape: tuple[int, ...]) -> Any:
        states = len(steps)
        sources = np.repeat(np.arange(states), len(self._cells))
        targets = sources + (steps[..., 0] * shape[1] + steps[..., 1]).ravel()
        chances = np.tile(self._shares, states)
        return sparse.csr_array((chances, (sources, targets)), shape=(states, states))

    def _shortfalls(self, steps: Any) -> Array:
        return np.asarray((self._peak - np.abs(steps[..., 0] + steps[..., 1])) @ self._shares / 2)

    def _vertex(self, cost: float, values: Array) -> _Vertex:
        """Policy iteration from a guess at the `values`, at a `cost` per packet and slot."""
        shape, queues = values.shape, np.indices(values.shape).sum(axis=0).ravel()
        steps = _best_steps(values, self._peak, self._cells)
        for _ in range(100):
            # The values near the best state's matter most, so they must keep their digits.
            rewards = -self._shortfalls(steps) - cost * queues
            found, gain = relative_values(self._matrix(steps, shape), rewards, int(values.argmax()))
            previous, values = values, found.reshape(shape)
            steps = _best_steps(values, self._peak, self._cells)
            if np.allclose(values, previous, rtol=_TOLERANCE, atol=_TOLERANCE * abs(gain)):
                break
        shares = stationary_distribution(self._matrix(steps, shape))
        rate = shares @ (-steps.sum(axis=2)).clip(0) @ self._shares
        shortfall = shares @ self._shortfalls(steps)
        return _Vertex(values, steps, shares, float(rate), float(shortfall), float(shares @ queues))


def _gain(first: _Vertex, second: _Vertex) -> float:
    """The rate that the second has more, from whichever of the two measures is the smaller."""
    if first.shortfall < second.rate:
        return first.shortfall - second.shortfall
    return second.rate - first.rate
