"""How long a Markov chain stays in its rarer states, for links and for on-off traffic."""

from typing import NamedTuple

import numpy as np

from netsim.model.links import Array

SHORTEST_MEMORY = 3.0  # slots; a state with less is as good as independent from slot to slot


class StateSet(NamedTuple):
    """Some states of a chain, which together have at most half of the slots."""

    share: float  # of the slots
    memory: float  # slots: the variance of that share in a long run, over that in independent slots
    highest: float  # the highest level among these states


def slow_sets(
    levels: Array, shares: Array, transitions: Array, *other_levels: Array
) -> list[StateSet]:
    """The sets of states that a short run may meet too seldom.

    `levels` are the states' gains or rates, and `shares` is the stationary distribution. Each
    state is such a set, and so are all the states below a level, since a fade may pass through
    many. A chain that nearly repeats in a cycle counts too: its phase drifts slowly.

    `other_levels` are any further numbers by which the states differ, such as Rice's K.
    """
    occurs = shares > 0
    below = np.hstack([x[:, None] < np.unique(x[occurs])[1:] for x in (levels, *other_levels)])
    if not below.size:  # the states are all alike
        return []
    members = np.c_[np.eye(len(levels), dtype=bool)[:, occurs], below]
    members ^= shares @ members > 0.5  # the rarer side
    members = np.unique(members & occurs[:, None], axis=1)
    found = [
        StateSet(float(shares @ is_in), memory, float(levels[is_in].max()))
        for is_in, memory in zip(members.T, memories(members, shares, transitions), strict=True)
    ]
    found.append(StateSet(0.5, _memory_of_phase(transitions), float(levels[occurs].min())))
    return [states for states in found if states.memory > SHORTEST_MEMORY]


def memories(members: Array, shares: Array, transitions: Array) -> list[float]:
    """The memory in slots of each set of states, which is a column of truth values in `members`.

    With f the set's indicator less its share, and h from Poisson's equation (I - P) h = f, that is
    the mean of 2 f h - f^2 over the mean of f^2.
    """
    share = shares @ members
    f = members - share
    identity = np.eye(len(shares))
    # The last two terms keep the system regular, also where a chance is lost in rounding.
    h = np.linalg.solve(identity - transitions + shares + 1e-13 * identity, f)
    return list((2 * (shares @ (f * h)) / (share * (1 - share)) - 1).tolist())


def _memory_of_phase(transitions: Array) -> float:
    """(1 + r) / (1 - r) slots, for the largest modulus r of an eigenvalue that oscillates.

    One of modulus 1 is a strict period. That phase never drifts: see `runs/locked_phases.py`.
    """
    eigenvalues = np.linalg.eigvals(transitions)
    moduli = np.abs(eigenvalues[np.abs(np.angle(eigenvalues)) > 1e-6])
    largest = float(moduli[moduli < 1 - 1e-12].max(initial=0.0))
    return (1 + largest) / (1 - largest)
