"""A Markov chain of the queues in its long run. `solution.py` reads the statistics from it."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.theory import age
from netsim.theory.chain_steps import Arrivals, Transitions, no_arrivals
from netsim.theory.markov import relative_values, stationary_distribution
from netsim.theory.tagged_relay import TaggedRelay


class QueueChain:
    """In each slot the chain makes a step of the arrivals, and then one of the transitions.

    `chain_steps.py` says what a state, an own state and a direction are. The arguments are:

    states: by state, the own state of each relay. Relays in one own state are interchangeable.
    queues: by own state, the packets in B1 and B2.
    transitions: the policy's step.
    arrivals: the step before it, which only a lone relay may have. Without one, a run begins in
        state 0.
    most_work: the limit on the multiplications for each delay's tail. Beyond it, NoTheory is
        raised.

    A statistic is a mean over these attributes. All amounts are in packets.

    shares: by state, the long-run share of the slots that end in it.
    seen: by state, the share of the slots in which the policy sees it.
    frequencies: by row of `transitions`, the share of the slots that make this transition.
    at_relays: by state and direction, the packets at all relays.
    in_network: the same, with those at the user.
    delivered: by direction, the packets that reach the other user per slot.
    refused: by direction, the packets per slot that do not fit into the user's queue.
    tagged_relay: one relay's way through the chain, which gives the waits there.
    """

    def __init__(
        self,
        states: Any,
        queues: Any,
        transitions: Transitions,
        arrivals: Arrivals | None = None,
        most_work: float = math.inf,
    ) -> None:
        self.states = states
        self.transitions = transitions
        self._arrivals = arrivals or no_arrivals(len(states))
        self._matrix = self._slot_matrix(slice(None))

        self.shares = stationary_distribution(self._matrix, self._arrivals.starts)
        self.seen: Array = self._arrivals.matrix.T @ self.shares
        self.frequencies: Array = self.seen[transitions.source] * transitions.chance
        self.at_relays = queues[states].sum(axis=1)
        self.in_network = self.at_relays + self._arrivals.at_users
        self.delivered: Array = self.frequencies @ transitions.delivered
        self.refused: Array = self.shares @ self._arrivals.refused
        arrival_matrix = arrivals.matrix if arrivals else None
        self.tagged_relay = TaggedRelay(
            states, queues, transitions, self.seen, arrival_matrix, most_work
        )

    def directions_with_traffic(self, layout: Layout) -> list[int]:
        """The directions whose user has a traffic source, and gets some of its packets through."""
        return [j for j in (0, 1) if not layout.saturated[j] and self.delivered[j]]

    def late_in_network(self, direction: int, bound: int) -> float:
        """The packets of a direction, per slot, that wait over `bound` slots in all.

        The wait begins with their arrival at the user. It needs a lone relay.
        """
        lengths = self.in_network[:, direction]  # the user's queue and the relay's act as one
        joins = sparse.csr_array((self.shares, (np.arange(len(lengths)), lengths)))
        moves = bound + 1  # a packet arrives before the move of its first slot
        return self.tagged_relay.still_queued(direction, joins, lengths, moves)

    def mean_age(self, direction: int) -> float | None:
        """The mean age of information in slots, for a lone relay. None if it grows without end."""
        if self.delivered[direction] < 1e-250:
            return None
        sent = self.transitions.delivered[:, direction]
        lengths = self.in_network[:, direction]
        by_sent = {n: self._slot_matrix(sent == n) for n in np.union1d(0, sent).tolist()}
        # Both keys fall only with a delivery, so other slots lead forward in this order.
        order = np.lexsort((self.at_relays[:, direction], lengths))
        recurrent = order[self.shares[order] > 0]
        return age.mean_age(by_sent, self.shares, lengths, recurrent)

    def queue_noise(self, layout: Layout) -> float:
        """The relative standard error of a long run's mean queue, times the root of its slots.

        With traffic it is that of the total delay instead, since the queue also varies with what
        was offered. It comes from the chain's asymptotic variance E{f^2 + 2 f h}, where f is a
        slot's deviation from the mean, and h is the expected sum of all later deviations.
        """
        steps = self.transitions
        directions = self.directions_with_traffic(layout)
        if directions:
            queues = self.in_network[:, directions].sum(axis=1)
            weights = steps.delivered[:, directions].sum(axis=1)  # a delay is a mean per packet
        else:
            queues = self.at_relays.sum(axis=1)
            weights = np.ones(len(steps.source))  # a queue is a mean per slot
        mean = float(self.shares @ queues)
        deviation = queues[steps.target] - mean * weights / (self.frequencies @ weights)

        by_seen_state = np.bincount(steps.source, steps.chance * deviation, len(queues))
        in_next_slot = self._arrivals.matrix @ by_seen_state
        values, _ = relative_values(self._matrix, in_next_slot, int(self.shares.argmax()))
        later = values[steps.target]
        later -= self.frequencies @ later  # Poisson's equation leaves a constant open
        variance = max(0.0, float(self.frequencies @ (deviation * (deviation + 2 * later))))
        return math.sqrt(variance) / mean if mean else 0.0

    def _slot_matrix(self, rows: Any) -> Any:
        """The chances from one slot's end to the next, by way of some `rows` of the transitions."""
        steps = self.transitions
        arrivals = self._arrivals.matrix
        entries = steps.source[rows], steps.target[rows]
        matrix = arrivals @ sparse.csr_array((steps.chance[rows], entries), arrivals.shape)
        matrix.sort_indices()
        return matrix
