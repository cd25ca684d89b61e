"""The two steps of a slot in a Markov chain of the queues, as plain arrays.

First packets arrive and the Markov links change (`Arrivals`). Then the policy moves packets
(`Transitions`). A *state* is that of the whole network, and an *own state* is one relay's part of
it. Both are numbered from 0. A *direction* is 0 from user 1 to user 2, through B1, and 1 back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.model.links import Array


class Arrivals(NamedTuple):
    """The step from the state at a slot's end to the state that the policy sees in the next."""

    matrix: Any  # sparse: the chance of each step, from the row's state to the column's
    starts: Sequence[int]  # the states that a run may begin in
    at_users: Any  # by state and user: the packets in the user's queue
    refused: Array  # by state and user: the mean packets of this step that do not fit the queue


def no_arrivals(states: int) -> Arrivals:
    """The step that changes nothing, for so many `states`. A run begins in state 0."""
    identity = sparse.csr_array(sparse.identity(states))
    return Arrivals(identity, [0], np.zeros((states, 2), int), np.zeros((states, 2)))


class Transitions(NamedTuple):
    """The policy's step. Each array has a row for each transition, in which one relay acts."""

    source: Any  # the state that the policy sees
    target: Any  # the state at the slot's end
    chance: Array  # of the transition, given its source
    before: Any  # the acting relay's own state in the source
    after: Any  # and its own state in the target
    received: Any  # the packets that the relay receives, with a column for each direction
    delivered: Any  # those that it delivers, likewise
