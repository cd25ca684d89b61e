"""Whether a run's queues have settled, and how those move that have not."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from netsim.analysis import batches
from netsim.analysis.findings import NotSteady, TooFewSlots, Unsettled, ZeroDrift
from netsim.analysis.log_columns import buffer_name, sources_of
from netsim.analysis.sums import Sums
from netsim.model.layout import Layout
from netsim.model.modes import DIRECTIONS, name_at

SETTLED = 5  # batches: the longest memory of a queue that has settled


class WatchedQueue(NamedTuple):
    """A queue that must settle: a buffer of one relay, or the queue of a user with traffic."""

    name: str  # in messages
    column: str  # of the log
    direction: int  # 1 or 2
    size: float  # bits/symbol
    at_relay: bool


def watched_queues(layout: Layout) -> Iterator[WatchedQueue]:
    for k in range(1, layout.relays + 1):
        for j in DIRECTIONS:
            name = buffer_name(j, k, layout.relays)
            column = name_at(f"q{j}", k, layout.relays)
            yield WatchedQueue(name, column, j, layout.sizes[j - 1], at_relay=True)
    for j in sources_of(layout):
        size = layout.user_sizes[j - 1]
        yield WatchedQueue(f"user {j}'s queue", f"user_q{j}", j, size, at_relay=False)


class Steadiness:
    """Sorts the queues by how they moved. With `zero_drift`, theory says that they wander.

    `why_not` is the finding that says why the run is not steady, or None if it is.
    """

    def __init__(self, sums: Sums, layout: Layout, zero_drift: bool) -> None:
        self.growing: dict[WatchedQueue, float] = {}  # in bits/symbol per slot
        self.wandering: list[WatchedQueue] = []
        self.stuck: list[WatchedQueue] = []
        self._sums = sums
        self.why_not: NotSteady | None = None
        queues = list(watched_queues(layout))
        if zero_drift:
            self.wandering = queues
            self.why_not = ZeroDrift()
        elif sums.measured < batches.FEWEST_SLOTS:
            self.wandering = queues  # for all that can be told
            self.why_not = TooFewSlots()
        else:
            for queue in queues:
                self._sort(queue)
            if self.growing or self.wandering or self.stuck:
                self.why_not = Unsettled(
                    {queue.name: growth for queue, growth in self.growing.items()},
                    [queue.name for queue in self.wandering],
                    [queue.name for queue in self.stuck],
                )

    def _sort(self, queue: WatchedQueue) -> None:
        tally = self._sums.tally(queue.column)
        if batches.memory_in_batches(tally) <= SETTLED:
            # A user's queue may stand still while bits pass, as they can leave when they arrive.
            if queue.at_relay and batches.is_stuck(tally):
                self.stuck.append(queue)
        elif growth := batches.growth(tally):
            self.growing[queue] = growth
        else:
            self.wandering.append(queue)

    @property
    def will_settle(self) -> bool:
        """Whether the queues are finite, so that a run that is long enough must be steady."""
        if self.stuck or isinstance(self.why_not, TooFewSlots):
            return False
        return all(queue.size < math.inf for queue in [*self.growing, *self.wandering])

    def held_back(self, j: int) -> float:
        """The bits/symbol per slot that direction j's wandering queues gained or gave up."""
        sums = self._sums
        columns = [queue.column for queue in self.wandering if queue.direction == j]
        return abs(sum(sums.last[name] - sums.first[name] for name in columns)) / sums.measured
