"""The mean age of information, from the Markov chain of a first-in, first-out line of packets.

The age at the end of slot n is above n if nothing made since slot 0 has been delivered. So in the
long run its mean is E{T}, with T the slot that delivers the first packet made in slot 0 or later.
That packet stands behind the L that the line held before slot 0. Hence T + 1 is the number of slots
that the chain takes to deliver L + 1 packets.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.model.links import Array
from netsim.theory.markov import Sojourn


def mean_age(
    by_sent: Mapping[int, Any], shares: Array, lengths: Any, order: Any, most_work: float
) -> float:
    """In slots. `by_sent[d]` has the transitions that deliver d packets, and `lengths` the line's.

    `order` lists the recurrent states, so that a slot without a delivery leads but little back.
    """
    steps = {sent: matrix[order][:, order] for sent, matrix in by_sent.items()}
    idle, shares, lengths = steps.pop(0), shares[order], lengths[order]
    exits = sum(matrix.sum(axis=1) for matrix in steps.values())
    longest = int(lengths.max())
    sojourn = Sojourn(idle, np.asarray(exits), most_work, uses=longest + 1)
    onward = {sent: matrix.T.tocsr() for sent, matrix in steps.items()}
    reached: dict[int, Array] = {}  # the chance to come to each state, by the packets still ahead
    slots = 0.0
    for ahead in range(longest, -1, -1):
        stays = sojourn.slots(shares * (lengths == ahead) + reached.pop(ahead, 0.0))
        slots += float(stays.sum())
        for sent, matrix in onward.items():
            reached[ahead - sent] = reached.get(ahead - sent, 0.0) + matrix @ stays
    return slots - 1
