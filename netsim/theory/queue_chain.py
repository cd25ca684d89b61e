"""From a Markov chain of the relays' queues to the rates, delays, outage and energies."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.support.progress import progress
from netsim.theory.markov import asymptotic_variance, stationary_distribution
from netsim.theory.solution import NoTheory, Solution, with_energies


class Transitions(NamedTuple):
    """A row for each thing that can happen in a slot. One relay acts in each."""

    source: Any  # the state before the slot
    target: Any
    chance: Array
    before: Any  # the acting relay's own state before the slot
    after: Any
    received: Any  # packets, with a column for B1 and one for B2
    delivered: Any


class _TaggedSteps(NamedTuple):
    """The transitions as one relay lives through them. Its place is a (state, own state) pair."""

    source: Any
    target: Any
    chance: Array
    delivered: Any  # from its own buffers


class QueueChain:
    """A chain that starts in state 0.

    `states[s]` lists each relay's own state, and `queues[r]` the packets in B1 and B2 of a relay
    in the own state r. Relays in the same own state are interchangeable, and share its transitions.
    """

    def __init__(self, states: Any, queues: Any, transitions: Transitions) -> None:
        self.states, self._queues, self._transitions = states, queues, transitions
        count, pairs = len(states), (transitions.source, transitions.target)
        self._matrix = sparse.csr_array((transitions.chance, pairs), shape=(count, count))
        self.shares = stationary_distribution(self._matrix)
        self._flows = self.shares[transitions.source] * transitions.chance  # per slot
        self._totals = queues[states].sum(axis=(1, 2))

        # How many relays are in each place. The entries come out sorted by state and own state.
        pairs = np.indices(states.shape)[0].ravel(), states.ravel()
        self._relays = sparse.csr_array((np.ones(states.size), pairs), (count, len(queues)))
        self._relays.sum_duplicates()
        self._places = self._relays.tocoo()
        self._tagged = self._tagged_steps()

    def solution(self, layout: Layout, energies: Array, most_work: float = math.inf) -> Solution:
        """`energies` are the mean ones of user 1, user 2 and all relays, for power control.

        `most_work` limits the multiplications for the delay's tail.
        """
        steps = self._transitions
        rate_12, rate_21 = (layout.packet * self._flows @ steps.delivered).tolist()
        nothing_moves = ~(steps.received + steps.delivered).any(axis=1)
        fields: dict[str, Any] = {
            "sum_rate": rate_12 + rate_21,
            "rate_12": rate_12,
            "rate_21": rate_21,
            "outage_probability": min(1.0, float(self._flows[nothing_moves].sum())),
        }
        if delivered := float((self._flows @ steps.delivered).sum()):
            waiting = self._waiting(0) + self._waiting(1)
            fields["delay_mean"] = max(1.0, waiting / delivered)  # Little's law
            if layout.delay_bound is not None:
                late = sum(self._late(j, layout.delay_bound, most_work) for j in (0, 1))
                fields["violation_probability"] = min(1.0, late / delivered)
        solution = Solution(**fields)
        return with_energies(solution, *energies.tolist()) if layout.power_control else solution

    def queue_noise(self) -> float:
        """Over n >> 1 slots, a run's mean queue has this relative error times 1 / sqrt(n)."""
        mean = float(self.shares @ self._totals)
        variance = asymptotic_variance(self._matrix, self.shares, self._totals)
        return math.sqrt(variance) / mean if mean else 0.0

    def _place(self, state: Any, own: Any) -> Any:
        """The index of a pair among `_places`."""
        shape = self._places.shape
        known = np.ravel_multi_index((self._places.row, self._places.col), shape)
        return known.searchsorted(np.ravel_multi_index((state, own), shape))

    def _tagged_steps(self) -> _TaggedSteps:
        """The tagged relay acts itself, or looks on while another does. Only recurrent states."""
        steps = Transitions(*(column[self._flows > 0] for column in self._transitions))
        present = self._relays[steps.source].tocoo()  # each transition with each place in it
        n, own = present.row, present.col
        its_turn = (own == steps.before[n]) / present.data  # the chance that it is the one to act
        acts, looks_on = its_turn > 0, its_turn < 1
        rows = np.r_[n[acts], n[looks_on]]
        return _TaggedSteps(
            source=self._place(steps.source[rows], np.r_[own[acts], own[looks_on]]),
            target=self._place(steps.target[rows], np.r_[steps.after[n[acts]], own[looks_on]]),
            chance=steps.chance[rows] * np.r_[its_turn[acts], 1 - its_turn[looks_on]],
            delivered=np.r_[steps.delivered[n[acts]], 0 * steps.delivered[n[looks_on]]],
        )

    def _tagged_matrix(self, rows: Any) -> Any:
        """Some rows of the tagged steps, from the columns to the rows."""
        steps, shape = self._tagged, (self._places.nnz, self._places.nnz)
        return sparse.csr_array(
            (steps.chance[rows], (steps.target[rows], steps.source[rows])), shape
        )

    def _waiting(self, buffer: int) -> float:
        """The mean packets in B1 (0) or B2 (1) of all relays, but for those that never leave."""
        places, steps = self._places, self._tagged
        _, classes = csgraph.connected_components(self._tagged_matrix(slice(None)))
        leave = np.isin(classes, classes[steps.source[steps.delivered[:, buffer] > 0]])
        packets = places.data * self._queues[places.col, buffer]
        return float((self.shares[places.row] * packets)[leave].sum())

    def _late(self, buffer: int, bound: int, most_work: float) -> float:
        """The packets per slot that pass through B1 (0) or B2 (1) and wait over `bound` slots.

        It follows a packet from its arrival, by its relay's place and the packets ahead of it.
        Only sums and products occur, so a share of 1e-12 keeps its digits.
        """
        steps, arrived = self._transitions, self._transitions.received[:, buffer]
        longest = int(self._queues[:, buffer].max())
        waiting = np.zeros((self._places.nnz, longest))
        for n in range(arrived.max()):  # the first, second... packet that a slot brings
            rows = arrived > n
            place = self._place(steps.target[rows], steps.after[rows])
            ahead = self._queues[steps.before[rows], buffer] + n
            np.add.at(waiting, (place, ahead), self._flows[rows])

        sent = self._tagged.delivered[:, buffer]
        by_sent = {n: self._tagged_matrix(sent == n) for n in np.unique(sent).tolist()}
        work = 20_000 + sum(matrix.nnz + len(waiting) for matrix in by_sent.values()) * longest
        with progress("Following a packet", bound) as report:
            for slot in range(bound):
                if waiting.sum() < 1e-300:
                    return 0.0
                if slot * work > most_work:
                    raise NoTheory(f"its chain is too large for a delay_bound above {slot - 1:,}")
                previous, waiting = waiting, np.zeros(waiting.shape)
                for n, matrix in by_sent.items():  # one with fewer than n ahead has left
                    waiting[:, : longest - n] += matrix @ previous[:, n:]
                report(slot)
        return float(waiting.sum())
