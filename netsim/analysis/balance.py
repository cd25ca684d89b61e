"""Checks a run's log: no slot is missing, and no bit appears or vanishes without a count.

If every queue changes by its flows in every slot, then in each direction the bits offered equal
those delivered, dropped and queued.
"""

import math
from dataclasses import dataclass

import numpy as np

from netsim.analysis.fifo import NO_BITS
from netsim.analysis.log_columns import floats
from netsim.errors import SimulationError, Unbalanced
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.support.kernels import kernel

ROUNDING = 1e-13  # in one slot, relative to the queue and its inflow: some hundred last bits


@kernel
def _first_unbalanced(
    level: float, levels: Array, inflow: Array, outflow: Array, lost: Array
) -> int:
    """The first row that does not follow from the one before, or -1. `lost` may be empty."""

    def is_wrong(before: float, i: int) -> bool:
        held = before + inflow[i]
        due = held - outflow[i] - (lost[i] if len(lost) else 0.0)
        return not abs(due - levels[i]) <= ROUNDING * held

    if is_wrong(level, 0):
        return 0
    count = 0  # a loop with no exit is vectorised
    for i in range(1, len(levels)):
        count += is_wrong(levels[i - 1], i)
    if count:
        for i in range(1, len(levels)):
            if is_wrong(levels[i - 1], i):
                return i
    return -1


@dataclass
class _Queue:
    name: str  # it begins a sentence
    column: str  # of the log
    flows: tuple[str, str, str]  # the columns of what comes, what leaves and what is lost
    level: float  # at the last block's end


class BitBalance:
    """`warnings` has an entry for each queue that has ever changed by other than its flows."""

    def __init__(self, layout: Layout) -> None:
        self.warnings: list[Unbalanced] = []
        self._queues: list[_Queue] = []  # those that have been right so far
        for j, level in enumerate(layout.user_queues, 1):
            flows = f"arrival{j}", f"in{j}", f"user_drop{j}"
            self._queues.append(_Queue(f"User {j}'s queue", f"user_q{j}", flows, level))
            self._queues.append(_Queue(f"B{j}", f"q{j}", (f"in{j}", f"out{j}", f"drop{j}"), 0.0))

    def check(self, slots: range, log: Log) -> None:
        """Take in the log of the next `slots`. SimulationError if it is not complete."""
        logged = min(map(len, log.values()))
        if logged != len(slots):
            raise SimulationError(
                f"slot {slots.start + logged}: the simulation stopped before the run's end."
            )
        for queue in [queue for queue in self._queues if queue.column in log]:
            self._balance(queue, slots.start, log)

    def _balance(self, queue: _Queue, start: int, log: Log) -> None:
        level = queue.level
        levels = floats(log[queue.column])
        inflow, outflow, lost = [floats(log.get(flow, NO_BITS)) for flow in queue.flows]
        if math.isinf(level):  # a user who always has data
            row = -1 if levels.min() == level else int(np.argmax(levels != level))
        else:
            row = _first_unbalanced(level, levels, inflow, outflow, lost)
        if row < 0:
            queue.level = float(levels[-1])
            return
        due = levels[row - 1] if row else level
        due += inflow[row] - outflow[row] - lost[row : row + 1].sum()
        self.warnings.append(
            Unbalanced(
                f"slot {start + row}: the bits do not add up. {queue.name} holds "
                f"{levels[row]:.6g} bits/symbol, where its flows leave {due:.6g}. So the delays "
                "and the losses are wrong, and the run gives no intervals."
            )
        )
        self._queues.remove(queue)  # once is enough
