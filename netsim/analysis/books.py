"""Checks a run's log: no slot is missing, and no bit appears or vanishes without a count.

If every queue changes by its flows in every slot, then in each direction the bits offered equal
those delivered, dropped and queued.
"""

import bisect
import math

import numpy as np

from netsim.analysis.log_columns import floats
from netsim.analysis.notes import UNBALANCED
from netsim.errors import Flaw, SimulationError
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.support.kernels import kernel

ROUNDING = 1e-13  # in one slot, relative to the queue and its inflow: some hundred last bits


@kernel
def _count_unbalanced(
    before: Array, inflow: Array, outflow: Array, lost: Array, after: Array
) -> int:
    count = 0
    for i in range(len(after)):
        held = before[i] + inflow[i]
        count += not abs(held - outflow[i] - lost[i] - after[i]) <= ROUNDING * held
    return count


class Books:
    """`flaws` has an entry for each queue that has ever changed by other than its flows."""

    def __init__(self, layout: Layout) -> None:
        self._levels = {f"q{j}": 0.0 for j in DIRECTIONS}  # at the last block's end
        self._levels |= {f"user_q{j}": layout.user_queues[j - 1] for j in DIRECTIONS}
        self._zeros = np.zeros(0)
        self.flaws: list[Flaw] = []

    def check(self, slots: range, log: Log) -> None:
        """Take in the log of the next `slots`. SimulationError if it is not complete."""
        logged = min(map(len, log.values()))
        if logged != len(slots):
            raise SimulationError(
                f"slot {slots.start + logged}: the simulation stopped before the run's end."
            )
        if logged != len(self._zeros):
            self._zeros = np.zeros(logged)
        for j in DIRECTIONS:
            at_user = f"user_q{j}", f"arrival{j}", f"in{j}", f"user_drop{j}"
            self._balance(f"user {j}'s queue", slots.start, log, *at_user)
            self._balance(f"B{j}", slots.start, log, f"q{j}", f"in{j}", f"out{j}", f"drop{j}")

    def _balance(self, name: str, start: int, log: Log, queue: str, *flows: str) -> None:
        """`flows` are the columns of what comes, what leaves and what is lost."""
        if queue not in log or queue not in self._levels:
            return
        level, levels = self._levels[queue], floats(log[queue])
        inflow, outflow, lost = (floats(log.get(flow, self._zeros)) for flow in flows)

        def is_wrong_before(stop: int) -> bool:
            if math.isinf(level):  # a user who always has data
                return bool(levels[:stop].min() != level)
            first = _count_unbalanced(np.array([level]), inflow, outflow, lost, levels[:1])
            rest = _count_unbalanced(levels, inflow[1:], outflow[1:], lost[1:], levels[1:stop])
            return first + rest > 0

        if not is_wrong_before(len(levels)):
            self._levels[queue] = levels[-1]
            return
        row = bisect.bisect(range(1, len(levels) + 1), False, key=is_wrong_before)
        due = (levels[row - 1] if row else level) + inflow[row] - outflow[row] - lost[row]
        self.flaws.append(
            Flaw(
                f"slot {start + row}: {UNBALANCED}. {name[0].upper()}{name[1:]} holds "
                f"{levels[row]:.6g} bits/symbol, where its flows leave {due:.6g}. So the delays "
                "and the losses are wrong, and the run gives no intervals."
            )
        )
        del self._levels[queue]  # once is enough
