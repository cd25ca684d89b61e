"""From a Markov chain of the queues to the rates, delays, outage, loss, ages and energies."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.support.progress import progress
from netsim.theory.age import mean_age
from netsim.theory.markov import relative_values, stationary_distribution
from netsim.theory.solution import NoTheory, Solution, with_energies


class Transitions(NamedTuple):
    """A row for each thing that can happen in a slot. One relay acts in each."""

    source: Any  # the state that the policy sees
    target: Any
    chance: Array
    before: Any  # the acting relay's own state before the slot
    after: Any
    received: Any  # packets, with a column for B1 and one for B2
    delivered: Any


class Arrivals(NamedTuple):
    """The step from a slot's end to what the policy sees next. The arrays go by state and user."""

    matrix: Any
    starts: Sequence[int]  # the states that a run may begin in
    held: Any  # packets
    refused: Array  # the mean packets that will not fit in this step


class _TaggedSteps(NamedTuple):
    """The transitions as one relay lives through them. Its place is a (state, own state) pair."""

    source: Any
    target: Any
    chance: Array
    delivered: Any  # from its own buffers


class QueueChain:
    """A slot makes a step of the `arrivals`, if there are any, and then one of the `transitions`.

    `states[s]` lists each relay's own state, and `queues[r]` the packets in B1 and B2 of a relay
    in the own state r. Relays in the same own state are interchangeable, and share its transitions.
    Without arrivals, which need a single relay, the chain starts in state 0. With them,
    `most_work` limits the multiplications of each elimination.

    `shares` is the stationary distribution at a slot's end, and `seen` that after the arrivals.
    """

    def __init__(
        self,
        states: Any,
        queues: Any,
        transitions: Transitions,
        arrivals: Arrivals | None = None,
        most_work: float = math.inf,
    ) -> None:
        self.states, self._queues, self._transitions = states, queues, transitions
        count, none = len(states), np.zeros((len(states), 2), int)
        self._arrivals = arrivals or Arrivals(_identity(count), [0], none, none * 0.0)
        self._most_work = most_work if arrivals else math.inf
        self._matrix = self._slot_matrix(slice(None))
        self.shares = stationary_distribution(self._matrix, self._arrivals.starts, self._most_work)
        self.seen = self._arrivals.matrix.T @ self.shares
        self._flows = self.seen[transitions.source] * transitions.chance  # per slot
        self._delivered = self._flows @ transitions.delivered
        self._at_relays = queues[states].sum(axis=1)
        self._lines = self._at_relays + self._arrivals.held  # a user's queue and its buffer are one

        # How many relays are in each place. The entries come out sorted by state and own state.
        pairs = np.indices(states.shape)[0].ravel(), states.ravel()
        self._relays = sparse.csr_array((np.ones(states.size), pairs), (count, len(queues)))
        self._relays.sum_duplicates()
        self._places = self._relays.tocoo()
        self._tagged = self._tagged_steps()
        self._arrive = arrivals.matrix.T.tocsr() if arrivals else _identity(self._places.nnz)

    def solution(self, layout: Layout, energies: Array, most_work: float = math.inf) -> Solution:
        """`energies` are the mean ones of user 1, user 2 and all relays, for power control.

        `most_work` limits the multiplications for each of the delays' tails.
        """
        steps, bound = self._transitions, layout.delay_bound
        rate_12, rate_21 = (layout.packet * self._flows @ steps.delivered).tolist()
        fields: dict[str, Any] = {"sum_rate": rate_12 + rate_21, "rate_12": rate_12}
        fields["rate_21"] = rate_21
        if all(layout.saturated):  # with traffic, nothing may move for want of data
            nothing_moves = ~(steps.received + steps.delivered).any(axis=1)
            fields["outage_probability"] = min(1.0, float(self._flows[nothing_moves].sum()))
        if delivered := float(self._delivered.sum()):
            waiting = self._waiting(0) + self._waiting(1)
            fields["delay_mean"] = max(1.0, waiting / delivered)  # Little's law
            if bound is not None:
                late = sum(self._late_at_relay(j, bound, most_work) for j in (0, 1))
                fields["violation_probability"] = min(1.0, late / delivered)
        if sources := self._served_sources(layout):
            from_sources = float(self._delivered[sources].sum())
            waiting = float((self.shares @ self._lines[:, sources]).sum())
            fields["total_delay_mean"] = max(1.0, waiting / from_sources)
            if bound is not None:
                late = sum(self._late_in_all(j, bound, most_work) for j in sources)
                fields["total_violation_probability"] = min(1.0, late / from_sources)
        if (has_buffer := np.isfinite(layout.user_sizes)).any():
            refused = float(self.refused()[has_buffer].sum())
            fields["loss_probability"] = refused / (refused + delivered or math.inf)
        if layout.relays == 1:
            fields["age_mean_12"], fields["age_mean_21"] = self._age(0), self._age(1)
        solution = Solution(**fields)
        return with_energies(solution, *energies.tolist()) if layout.power_control else solution

    def refused(self) -> Array:
        """The packets per slot that do not fit into user 1's queue, and into user 2's."""
        return np.asarray(self.shares @ self._arrivals.refused)

    def queue_noise(self, layout: Layout) -> float:
        """Over n >> 1 slots, a run's mean queue has this relative error times 1 / sqrt(n).

        With traffic it is that of the total delay, as the queue also varies with what was offered.
        With f a slot's deviation and h the sum of all later ones, n times the variance of the mean
        is E{f^2 + 2 f h}.
        """
        steps, sources = self._transitions, self._served_sources(layout)
        queues = (self._lines[:, sources] if sources else self._at_relays).sum(axis=1)
        mean = float(self.shares @ queues)
        due = steps.delivered[:, sources].sum(axis=1) if sources else np.ones(len(steps.source))
        deviation = queues[steps.target] - mean * due / (self._flows @ due)
        expected = np.bincount(steps.source, steps.chance * deviation, len(queues))
        later = relative_values(self._matrix, self._arrivals.matrix @ expected)[steps.target]
        later -= self._flows @ later  # the equation leaves a constant open
        variance = max(0.0, float(self._flows @ (deviation * (deviation + 2 * later))))
        return math.sqrt(variance) / mean if mean else 0.0

    def _served_sources(self, layout: Layout) -> list[int]:
        """The directions, from 0, whose user has traffic and gets some of it through."""
        return [j for j in (0, 1) if not layout.saturated[j] and self._delivered[j]]

    def _slot_matrix(self, rows: Any) -> Any:
        """From one slot's end to the next, by some rows of the transitions."""
        steps, arrivals = self._transitions, self._arrivals.matrix
        pairs = steps.source[rows], steps.target[rows]
        matrix = arrivals @ sparse.csr_array((steps.chance[rows], pairs), arrivals.shape)
        matrix.sort_indices()
        return matrix

    def _age(self, j: int) -> float | None:
        """The mean age of direction 12 (0) or 21 (1), unless it grows without end."""
        if self._delivered[j] < 1e-250:
            return None
        sent, lengths = self._transitions.delivered[:, j], self._lines[:, j]
        by_sent = {n: self._slot_matrix(sent == n) for n in np.union1d(0, sent).tolist()}
        order = np.lexsort((self._at_relays[:, j], lengths))  # both fall only with a delivery
        order = order[self.shares[order] > 0]
        return mean_age(by_sent, self.shares, lengths, order, self._most_work)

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
        _, classes = csgraph.connected_components(self._arrive @ self._tagged_matrix(slice(None)))
        leave = np.isin(classes, classes[steps.source[steps.delivered[:, buffer] > 0]])
        packets = places.data * self._queues[places.col, buffer]
        return float((self.seen[places.row] * packets)[leave].sum())

    def _late_at_relay(self, j: int, bound: int, most_work: float) -> float:
        """The packets per slot that pass through B1 (0) or B2 (1) and wait over `bound` slots."""
        steps, queues = self._transitions, self._queues[:, j]
        rows = steps.received[:, j] > 0
        pairs = self._place(steps.target[rows], steps.after[rows]), queues[steps.before[rows]]
        joins = sparse.csr_array((self._flows[rows], pairs), (self._places.nnz, queues.max() + 1))
        return self._late(j, self._arrive @ joins, queues[self._places.col], bound, most_work)

    def _late_in_all(self, j: int, bound: int, most_work: float) -> float:
        """Likewise from their arrival at the user, which comes before their first slot's move."""
        lengths = self._lines[:, j]
        joins = sparse.csr_array((self.shares, (np.arange(len(lengths)), lengths)))
        return self._late(j, self._arrive @ joins, lengths, bound + 1, most_work)

    def _late(self, j: int, joins: Any, lengths: Any, moves: int, most_work: float) -> float:
        """The packets per slot that join a line, and are still in it after so many `moves`.

        `joins[p, n]` is the chance that a line of n packets has just grown to the `lengths` of the
        place p. Each new packet is followed by its relay's place and the packets ahead of it. Only
        sums and products occur, so a share of 1e-12 keeps its digits.
        """
        sent = self._tagged.delivered[:, j]
        width = min(int(lengths.max()), int(sent.max()) * moves)  # any further back is surely late
        each = joins.tocoo()
        late = float(each.data @ (lengths[each.row] - each.col.clip(width)).clip(0))
        waiting = joins[:, :width].toarray().cumsum(axis=1) * (np.arange(width) < lengths[:, None])

        by_sent = {n: self._tagged_matrix(sent == n) for n in np.unique(sent).tolist()}
        work = sum(matrix.nnz + len(waiting) for matrix in by_sent.values())
        work = 20_000 + (work + self._arrive.nnz - len(waiting)) * width
        with progress("Following a packet", moves) as report:
            for slot in range(moves):
                if waiting.sum() < 1e-300:
                    return late
                if slot * work > most_work:
                    raise NoTheory(f"its chain is too large for a delay_bound above {slot - 1:,}")
                previous, waiting = waiting, np.zeros(waiting.shape)
                for n, matrix in by_sent.items():  # one with fewer than n ahead has left
                    waiting[:, : width - n] += matrix @ previous[:, n:]
                waiting = self._arrive @ waiting
                report(slot)
        return late + float(waiting.sum())


def _identity(count: int) -> Any:
    return sparse.csr_array(sparse.identity(count))
