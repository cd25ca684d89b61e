"""A Markov decision process as plain arrays, and the policies for it.

A slot has three steps. The arrivals lead from the state at the last slot's end to the state that
the policy sees. A *cell* is drawn, which says which moves the links allow. The policy then makes a
move, which leads to the state at this slot's end. States, cells and moves are numbered from 0.

An *amount* is something that a slot brings, such as the packets delivered. It is one array, with
an entry for each move and then one for each state. A slot brings the sum of two entries: that of
its move, and that of the state in which it ends. *Frequencies* are the long-run shares of the moves
and of those states, in the same form. So an amount's long-run mean is its product with them.

A *ranking* lists the moves in one state from the best to the worst. A policy makes the first move
in it that the cell allows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netsim.model.links import Array
from netsim.support.kernels import kernel

IMPOSSIBLE = -1  # in place of a target


class Process(NamedTuple):
    """The moves are listed in the order that breaks ties. The last, to idle, is always possible."""

    arrivals: Any  # sparse: the chance of each step, from the row's state to the column's
    starts: Sequence[int]  # the states that a run may begin in
    targets: Any  # by seen state and move: the state at the slot's end, or IMPOSSIBLE
    channel: Any  # by seen state: its row of `cell_shares`
    cell_shares: Array  # each row has the chances of the cells
    allowed: Any  # by cell and move: whether the links carry it


class Mixture(NamedTuple):
    """A policy that flips a coin between some rules. A rule has a ranking for each state."""

    rankings: Any  # by rule and state: the moves in order
    weights: Array  # by rule and state: the chance to follow the rule


def listed_order(process: Process) -> Any:
    """The rankings that have the moves as they are listed."""
    states, moves = process.targets.shape
    return np.tile(np.arange(moves, dtype=np.int32), (states, 1))


def move_chances(process: Process, rankings: Any) -> Array:
    """By seen state and move: the chance that one rule makes the move."""
    return _move_chances(
        rankings, process.targets, process.channel, process.cell_shares, process.allowed
    )


def mixed_chances(process: Process, mixture: Mixture) -> Array:
    """As `move_chances`, for a mixture of rules."""
    chances = np.zeros(process.targets.shape)
    for rankings, weights in zip(mixture.rankings, mixture.weights, strict=True):
        chances += weights[:, None] * move_chances(process, rankings)
    return chances


def slot_matrix(process: Process, chances: Array) -> Any:
    """The chances from one slot's end to the next, if the moves have these `chances`."""
    is_made = chances > 0
    row_starts = np.append(0, is_made.sum(axis=1).cumsum())
    entries = chances[is_made], process.targets[is_made], row_starts
    return process.arrivals @ sparse.csr_array(entries, process.arrivals.shape)


@kernel
def first_allowed(ranking: Any, targets: Any, allowed: Any) -> int:
    """The move that is made in one state and one cell."""
    place = 0
    while not allowed[ranking[place]] or targets[ranking[place]] == IMPOSSIBLE:
        place += 1
    return int(ranking[place])


@kernel
def _move_chances(
    rankings: Any, targets: Any, channel: Any, cell_shares: Array, allowed: Any
) -> Array:
    chances = np.zeros(targets.shape)
    for state in range(len(targets)):
        for cell in range(len(allowed)):
            share = cell_shares[channel[state], cell]
            if share > 0:
                move = first_allowed(rankings[state], targets[state], allowed[cell])
                chances[state, move] += share
    return chances
