"""Truncation: a queue without a limit is cut at some length, which grows until it does no harm.

What a cut spoils is measured by a share, such as that of the packets which it refuses.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from netsim.model.links import Array

NEGLIGIBLE = 1e-10  # a spoiled share that does no harm

T = TypeVar("T")


class Trial(Generic[T]):
    """The `result` of solving with some `cuts`, in packets, and the share that each spoils."""

    def __init__(self, cuts: Array, spoiled: Array, result: T) -> None:
        self.cuts = cuts
        self.spoiled: Array = spoiled.clip(1e-300)  # so that it has a logarithm
        self.result = result


def trials(
    first: Array,
    solve: Callable[[Array], Trial[T]],
    fits: Callable[[Array], bool],
    extrapolate: bool,
) -> Iterator[Trial[T]]:
    """Trials with ever longer cuts, from the `first` on. The caller stops when one is good enough.

    solve: makes the trial of some cuts.
    fits: tells whether some cuts are short enough to solve. The trials end when no next ones are.
    extrapolate: whether the spoiled share falls geometrically with the cut, as in a stable queue.
        Two trials then tell how long the next cuts should be. Otherwise the cuts are doubled.
    """
    previous = None
    cuts: Array | None = first
    while cuts is not None:
        trial = solve(cuts)
        yield trial
        choices = _next_cuts(previous, trial) if previous and extrapolate else [2 * trial.cuts]
        cuts = next(filter(fits, map(np.ceil, choices)), None)
        previous = trial


def cuts_for(share: float, previous: Trial[T], latest: Trial[T]) -> Array:
    """The cuts that would spoil at most this `share`, by extrapolation from two trials."""
    fall = np.log(previous.spoiled / latest.spoiled).clip(1e-9)
    fall_per_packet = fall / (latest.cuts - previous.cuts)
    further = np.log(latest.spoiled / share) / fall_per_packet
    return np.asarray(latest.cuts + further.clip(0))


def _next_cuts(previous: Trial[T], latest: Trial[T]) -> list[Array]:
    """The cuts worth trying next, from the best to the shortest."""
    cuts = latest.cuts
    shortest = cuts + np.maximum(2, cuts // 4)
    if latest.spoiled.max() > NEGLIGIBLE:
        best = cuts_for(NEGLIGIBLE, previous, latest).clip(shortest, 3 * cuts)
    else:  # the caller wants more, as for a result that is itself tiny
        best = 1.5 * cuts
    return [shortest + part * (best - shortest) for part in np.linspace(1, 0, 9)]
