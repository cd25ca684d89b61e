"""A user with traffic and no buffer: its queue is cut, ever further out, until nothing changes.

The share of the packets that the cut refuses falls geometrically with it, unless the user is
overloaded. So two cuts tell how long the last one must be, and whether that is within reach.
"""

import math
from collections.abc import Callable

import numpy as np

from netsim.channels.system import System
from netsim.model.links import Array
from netsim.theory.chain.arrivals import Counts
from netsim.theory.chain.combining import Result
from netsim.theory.refusals import NoTheory, Overloaded
from netsim.theory.solution import Solution, difference

_ENOUGH, _AIM = 1e-8, 1e-10  # the share of a user's packets that its cut refuses
_UNRESOLVED = 1e-30  # results below this need not stand still


class Cuts:
    """`sizes` are those of the users' queues in packets: a buffer's, the cut so far, or 0."""

    def __init__(self, system: System) -> None:
        self._system, sizes = system, [0, 0]
        self._offered: dict[int, float] = {}  # bits/symbol per slot, by user with a cut, from 0
        for j, traffic in enumerate(system.traffic):
            if traffic and traffic.rate and system.user_sizes[j] < math.inf:
                sizes[j] = round(system.user_sizes[j] / system.packet)
            elif traffic and traffic.rate:
                sizes[j] = 4 * round(traffic.packet / system.packet) + 2 * system.packets.most
                self._offered[j] = traffic.rate
        self.sizes: Counts = sizes[0], sizes[1]
        self.is_fixed = not self._offered

    def at_least(self) -> Counts:
        """The sizes of the second trial, without which the first tells nothing."""
        return self._with(2 * self._cuts())

    def settle(
        self,
        solve: Callable[[], Result],
        fits: Callable[[Counts], bool],
        carried: Callable[[int], float],
    ) -> Result:
        """Grow `sizes`, for which `solve` gives the result, once and as far as `fits` allows.

        `carried(j)` is the rate of a user if it always had data, or inf if that is unknown.
        """
        if self.is_fixed:
            return solve()
        before: tuple[Array, Array, Solution] | None = None
        unchecked = dict(enumerate(self._offered))
        while True:
            cuts, result = self._cuts(), solve()
            solution, _, chain = result
            lost = chain.refused[list(self._offered)] * self._system.packet
            lost = (lost / list(self._offered.values())).clip(1e-300)
            suspect = lost > (0.03 if before is None else np.maximum(before[1] / 4, _ENOUGH))
            for n in np.flatnonzero(suspect).tolist():
                if n in unchecked:
                    self._refuse_overload(j := unchecked.pop(n), carried(j))
            if before is None:
                choices = [2 * cuts]
            elif _stands_still(before[2], solution, before[1].sum(), lost.sum()):
                self.is_fixed = True
                return result
            else:
                choices = self._next_cuts(before[0], cuts, before[1], lost, fits)
            before, sizes = (
                (cuts, lost, solution),
                next(filter(fits, map(self._with, choices)), None),
            )
            if sizes is None:
                raise self._too_long(lost)
            self.sizes = sizes

    def _next_cuts(
        self, last: Array, cuts: Array, was_lost: Array, lost: Array, fits: Callable[[Counts], bool]
    ) -> list[Array]:
        """Those to try next, the best first. None if those that it takes are out of reach."""
        decay = np.log(was_lost / lost).clip(1e-9) / (cuts - last)  # per packet
        needed, aim = (cuts + (np.log(lost / share) / decay).clip(0) for share in (_ENOUGH, _AIM))
        # A lone user who is not overloaded may be served only once its queue is longer still.
        may_wait = len(cuts) == 1 and lost[0] > 0.9 * was_lost[0]
        if not (may_wait or fits(self._with(needed))):
            return []
        least = cuts + np.maximum(2, cuts // 4)
        wanted = aim.clip(least, 3 * cuts) if lost.max() > _AIM else 1.5 * cuts
        return [least + part * (wanted - least) for part in np.linspace(1, 0, 9)]

    def _cuts(self) -> Array:
        return np.array([self.sizes[j] for j in self._offered], float)

    def _with(self, cuts: Array) -> Counts:
        sizes = dict(enumerate(self.sizes)) | dict(zip(self._offered, cuts.tolist(), strict=True))
        return math.ceil(sizes[0]), math.ceil(sizes[1])

    def _refuse_overload(self, j: int, carried: float) -> None:
        if carried <= self._offered[j] * (1 + 1e-9):
            raise Overloaded(
                f"user {j + 1} is overloaded. It is offered {self._offered[j]:.4g} bits/symbol per "
                f"slot and can send {carried:.4g}, so its queue grows without end. Lower "
                f"user{j + 1}.traffic.rate, or set user{j + 1}.buffer"
            )

    def _too_long(self, lost: Array) -> NoTheory:
        j = list(self._offered)[int(lost.argmax())]
        cause = f"with a cut at {self.sizes[j]:,} packets, the results have not yet settled"
        if lost.max() > _ENOUGH:
            cause = f"a cut at {self.sizes[j]:,} packets still refuses {lost.max():.2g} of them"
        return NoTheory(
            f"user {j + 1} has no buffer, and its queue is too long for the limit on the states: "
            f"{cause}. Lower the load, or set user{j + 1}.buffer"
        )


def _stands_still(before: Solution, now: Solution, was_lost: float, lost: float) -> bool:
    """A result's error falls as the refused share does, so its last change bounds what is left."""
    tolerance = min(1e-3, max(1e-7, 1e-8 * was_lost / lost))
    return lost < _ENOUGH and not difference(before, now, tolerance, tolerance, _UNRESOLVED)
