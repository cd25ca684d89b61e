"""Cuts the queue of a user with traffic and no buffer, so that the chain is finite.

The cut grows until the results no longer change. They never settle if the user is overloaded.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.channels.system import System
from netsim.model.links import Array
from netsim.theory.chain.arrivals import UserSizes
from netsim.theory.chain.combining import Result
from netsim.theory.growing_cuts import Trial, cuts_for, trials
from netsim.theory.queue_chain import QueueChain
from netsim.theory.refusals import NoTheory, Overloaded
from netsim.theory.solution import difference

_ENOUGH = 1e-8  # the highest share of a user's packets that its last cut may refuse
_UNRESOLVED = 1e-30  # a result below this may still change
_SETTLED_TAIL = 1e-9  # in heavy load, results settle only if a queue is so seldom beyond its cut
_FARTHEST = 1_000_000  # packets; no chain with a longer cut fits


class Solved(NamedTuple):
    """A chain in its long run. Its statistics are slow to read, and most cuts do not need them."""

    chain: QueueChain
    read: Callable[[], Result]  # reads them, once


class UserQueues:
    """The sizes that the chain gives to the users' queues.

    sizes: in packets, each user's buffer or its cut so far.
    are_final: False while a cut may still grow.
    """

    def __init__(self, system: System) -> None:
        self._packet = system.packet
        self._offered: dict[int, float] = {}  # bits/symbol per slot, by each user with a cut
        sizes = [0, 0]
        for user, traffic in enumerate(system.traffic):  # users count from 0 here
            if not (traffic and traffic.rate):
                continue
            if system.user_sizes[user] < math.inf:
                sizes[user] = round(system.user_sizes[user] / system.packet)
            else:
                most_sent = round(min(system.packets.most, system.sizes[user] / system.packet))
                sizes[user] = 4 * round(traffic.packet / system.packet) + 2 * most_sent
                self._offered[user] = traffic.rate
        self._users_with_cut = list(self._offered)
        self._first_cuts = np.array(sizes, float)[self._users_with_cut]
        self.sizes: UserSizes = sizes[0], sizes[1]
        self.are_final = not self._users_with_cut

    def least_final_sizes(self) -> UserSizes:
        """Those of the second trial, since one trial cannot show that the results have settled."""
        return self._sizes_with(2 * self._first_cuts)

    def settle(
        self,
        solve: Callable[[], Solved],
        fits: Callable[[UserSizes], bool],
        saturated_rate: Callable[[int], float],
    ) -> Result:
        """Grow the cuts until the result settles, and return it. Later calls keep those cuts.

        solve: gives the chain for the present `sizes`.
        fits: tells whether the chain with some sizes is small enough to solve.
        saturated_rate: gives a user's rate if it always had data, or inf if that is unknown.
        """
        if self.are_final:
            return solve().read()

        def solve_at(cuts: Array) -> Trial[Solved]:
            self.sizes = self._sizes_with(cuts)
            solved = solve()
            refused = solved.chain.refused[self._users_with_cut] * self._packet
            return Trial(cuts, refused / list(self._offered.values()), solved)

        def cuts_fit(cuts: Array) -> bool:
            return fits(self._sizes_with(cuts))

        previous = None
        # By user: what it is offered over what it can send. That takes an analysis of its own.
        loads: dict[int, float] = {}
        for trial in trials(self._first_cuts, solve_at, cuts_fit, extrapolate=True):
            for user in self._suspected_of_overload(previous, trial):
                if user not in loads:
                    loads[user] = self._load(user, saturated_rate(user))
            if previous and _has_settled(previous, trial):
                self.are_final = True
                return trial.result.read()
            if previous and _is_out_of_reach(previous, trial, cuts_fit, loads):
                raise self._too_long(trial.spoiled)
            previous = trial

        # No much longer cut fits. The longest may still suffice, as a shorter one will show.
        if len(trial.cuts) == 1 and trial.spoiled[0] < 100 * _ENOUGH:
            longest = _longest_cut(cuts_fit)
            shorter = solve_at(0.8 * longest)
            trial = solve_at(longest)
            if _has_settled(shorter, trial):
                self.are_final = True
                return trial.result.read()
        raise self._too_long(trial.spoiled)

    def _sizes_with(self, cuts: Array) -> UserSizes:
        sizes = list(self.sizes)
        for user, cut in zip(self._users_with_cut, cuts.tolist(), strict=True):
            sizes[user] = math.ceil(cut)
        return sizes[0], sizes[1]

    def _suspected_of_overload(
        self, previous: Trial[Solved] | None, latest: Trial[Solved]
    ) -> list[int]:
        """The users whose first cut refuses much, or whose longer cut helped little."""
        harmless = np.maximum(previous.spoiled / 4, _ENOUGH) if previous else 0.03
        return [self._users_with_cut[n] for n in np.flatnonzero(latest.spoiled > harmless)]

    def _load(self, user: int, saturated_rate: float) -> float:
        """The user's load, or 0 if it is unknown. A load of 1 or more is refused."""
        offered = self._offered[user]
        if saturated_rate <= offered * (1 + 1e-9):
            raise Overloaded(
                f"user {user + 1} is overloaded. It is offered {offered:.4g} bits/symbol per slot "
                f"and can send {saturated_rate:.4g}, so its queue grows without end. Lower "
                f"the load in user{user + 1}.traffic, or set user{user + 1}.buffer"
            )
        return offered / saturated_rate

    def _too_long(self, refused: Array) -> NoTheory:
        """`refused` has the share of its user's packets that each of the last cuts refused."""
        user = self._users_with_cut[int(refused.argmax())]
        cut = self.sizes[user]
        cause = f"with a cut at {cut:,} packets, the results have not yet settled"
        if refused.max() > _ENOUGH:
            cause = f"a cut at {cut:,} packets still refuses {refused.max():.2g} of them"
        return NoTheory(
            f"user {user + 1} has no buffer, and its queue is too long for the limit on the "
            f"states: {cause}. Lower the load, or set user{user + 1}.buffer"
        )


def _has_settled(previous: Trial[Solved], latest: Trial[Solved]) -> bool:
    """Whether the latest results are final.

    A result's error falls as the refused share does. So the more that share has just fallen, the
    larger the result's last change may be.
    """
    refused = latest.spoiled.sum()
    if refused == 0:  # periodic traffic on links that never fail stays below the cut
        return True
    if refused >= _ENOUGH:
        return False
    tolerance = min(1e-3, max(1e-7, 1e-8 * previous.spoiled.sum() / refused))
    solutions = previous.result.read().solution, latest.result.read().solution
    return not difference(*solutions, tolerance, tolerance, _UNRESOLVED)


def _is_out_of_reach(
    previous: Trial[Solved],
    latest: Trial[Solved],
    fits: Callable[[Array], bool],
    loads: dict[int, float],
) -> bool:
    """Whether the cuts that would be long enough make too large a chain."""
    if len(latest.cuts) == 1:
        if latest.spoiled[0] > 0.9 * previous.spoiled[0]:
            return False  # the policy may serve its user only from a longer queue on
        if loads:
            (load,) = loads.values()
            return not fits(cuts_for(_SETTLED_TAIL, _tail(previous, load), _tail(latest, load)))
    return not fits(cuts_for(_ENOUGH, previous, latest))


def _tail(trial: Trial[Solved], load: float) -> Trial[Solved]:
    """The trial with q, the chance that an endless queue exceeds the cut, for its refused share p.

    In heavy load p falls geometrically only at very long cuts, but q does so from the start. As in
    an M/G/1 queue, p = (1 - load) q / (1 - load q).
    """
    return Trial(trial.cuts, trial.spoiled / (1 - load + load * trial.spoiled), trial.result)


def _longest_cut(fits: Callable[[Array], bool]) -> Array:
    """The longest single cut that fits."""
    too_long = bisect.bisect(range(_FARTHEST), False, key=lambda cut: not fits(np.array([cut])))
    return np.array([too_long - 1.0])
