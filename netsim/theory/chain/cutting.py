"""Cuts the queue of a user with traffic and no buffer, so that the chain is finite.

The cut grows until the results no longer change. They never settle if the user is overloaded.
"""

import math
from collections.abc import Callable

import numpy as np

from netsim.channels.system import System
from netsim.model.links import Array
from netsim.theory.chain.arrivals import UserSizes
from netsim.theory.chain.combining import Result
from netsim.theory.growing_cuts import Trial, cuts_for, trials
from netsim.theory.refusals import NoTheory, Overloaded
from netsim.theory.solution import difference

_ENOUGH = 1e-8  # the highest share of a user's packets that its last cut may refuse
_UNRESOLVED = 1e-30  # a result below this may still change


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
                sizes[user] = 4 * round(traffic.packet / system.packet) + 2 * system.packets.most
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
        solve: Callable[[], Result],
        fits: Callable[[UserSizes], bool],
        saturated_rate: Callable[[int], float],
    ) -> Result:
        """Grow the cuts until the result settles, and return it. Later calls keep those cuts.

        solve: gives the result for the present `sizes`.
        fits: tells whether the chain with some sizes is small enough to solve.
        saturated_rate: gives a user's rate if it always had data, or inf if that is unknown.
        """
        if self.are_final:
            return solve()

        def solve_at(cuts: Array) -> Trial[Result]:
            self.sizes = self._sizes_with(cuts)
            result = solve()
            refused = result.chain.refused[self._users_with_cut] * self._packet
            return Trial(cuts, refused / list(self._offered.values()), result)

        def cuts_fit(cuts: Array) -> bool:
            return fits(self._sizes_with(cuts))

        previous = None
        checked: set[int] = set()  # for overload, which takes an analysis of its own
        for trial in trials(self._first_cuts, solve_at, cuts_fit, extrapolate=True):
            for user in self._suspected_of_overload(previous, trial):
                if user not in checked:
                    self._refuse_overload(user, saturated_rate(user))
                    checked.add(user)
            if previous and _has_settled(previous, trial):
                self.are_final = True
                return trial.result
            if previous and _is_out_of_reach(previous, trial, cuts_fit):
                break
            previous = trial
        raise self._too_long(trial.spoiled)

    def _sizes_with(self, cuts: Array) -> UserSizes:
        sizes = list(self.sizes)
        for user, cut in zip(self._users_with_cut, cuts.tolist(), strict=True):
            sizes[user] = math.ceil(cut)
        return sizes[0], sizes[1]

    def _suspected_of_overload(
        self, previous: Trial[Result] | None, latest: Trial[Result]
    ) -> list[int]:
        """The users whose first cut refuses much, or whose longer cut helped little."""
        harmless = np.maximum(previous.spoiled / 4, _ENOUGH) if previous else 0.03
        return [self._users_with_cut[n] for n in np.flatnonzero(latest.spoiled > harmless)]

    def _refuse_overload(self, user: int, saturated_rate: float) -> None:
        offered = self._offered[user]
        if saturated_rate <= offered * (1 + 1e-9):
            raise Overloaded(
                f"user {user + 1} is overloaded. It is offered {offered:.4g} bits/symbol per slot "
                f"and can send {saturated_rate:.4g}, so its queue grows without end. Lower "
                f"the load in user{user + 1}.traffic, or set user{user + 1}.buffer"
            )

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


def _has_settled(previous: Trial[Result], latest: Trial[Result]) -> bool:
    """Whether the latest results are final.

    A result's error falls as the refused share does. So the more that share has just fallen, the
    larger the result's last change may be.
    """
    refused = latest.spoiled.sum()
    if refused == 0:  # periodic traffic on links that never fail stays below the cut
        return True
    tolerance = min(1e-3, max(1e-7, 1e-8 * previous.spoiled.sum() / refused))
    solutions = previous.result.solution, latest.result.solution
    return refused < _ENOUGH and not difference(*solutions, tolerance, tolerance, _UNRESOLVED)


def _is_out_of_reach(
    previous: Trial[Result], latest: Trial[Result], fits: Callable[[Array], bool]
) -> bool:
    """Whether the cuts that would be long enough make too large a chain."""
    # If one cut has hardly helped, the policy may serve its user only from a longer queue on.
    may_be_waiting = len(latest.cuts) == 1 and latest.spoiled[0] > 0.9 * previous.spoiled[0]
    return not (may_be_waiting or fits(cuts_for(_ENOUGH, previous, latest)))
