"""The mean age of information, from the Markov chain of a first-in, first-out queue of packets.

The age at the end of slot n is above n if nothing made since slot 0 has been delivered. So in the
long run its mean is E{T}, with T the slot that delivers the first packet made in slot 0 or later.
That packet stands behind the L that the queue held before slot 0. Hence T + 1 is the number of
slots that the chain takes to deliver L + 1 packets.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.model.links import Array
from netsim.theory.markov import AbsorbingChain


def mean_age(by_sent: Mapping[int, Any], shares: Array, lengths: Any, order: Any) -> float:
    """The mean age in slots.

    by_sent: for each number of packets, the matrix of the slots that deliver so many.
    shares: the stationary distribution.
    lengths: by state, the packets in the queue.
    order: the recurrent states, sorted so that a slot without a delivery seldom leads far back.
        That keeps the band of the elimination narrow.
    """
    steps = {sent: matrix[order][:, order] for sent, matrix in by_sent.items()}
    shares = shares[order]
    lengths = lengths[order]
    longest = int(lengths.max())
    no_delivery = steps.pop(0)
    delivery_chance = np.asarray(sum(matrix.sum(axis=1) for matrix in steps.values()))
    until_delivery = AbsorbingChain(no_delivery, delivery_chance, math.inf, uses=longest + 1)
    deliveries = {sent: matrix.T.tocsr() for sent, matrix in steps.items()}

    # Follow that packet, and count the slots that it spends with each number of packets ahead.
    entering: dict[int, Array] = {}  # by that number: the chance that a delivery ends in each state
    slots = 0.0
    for ahead in range(longest, -1, -1):
        start = shares * (lengths == ahead) + entering.pop(ahead, 0.0)
        visits = until_delivery.visits(start)
        slots += float(visits.sum())
        for sent, matrix in deliveries.items():
            entering[ahead - sent] = entering.get(ahead - sent, 0.0) + matrix @ visits
    return slots - 1
