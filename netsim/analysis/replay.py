"""Follows the bits of a finished trace again, for the delay and the age in each slot.

A replay uses the run's own `Tracker`, and starts at slot 0 or at a bookmark that an earlier replay
has left. So it rounds as the run did, and a window's statistics equal those of a run.

`portions.py` follows a trace in another way, and neither can replace the other. It starts from a
block's queue lengths, so it rounds differently from the run, and it is over ten times slower. But
it needs no pass over all earlier slots, which the table of packets cannot afford.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netsim.analysis.delay import DELAY, TOTAL_DELAY, Delay, Departed, Reader, Tracker
from netsim.analysis.fifo import Slots, Waits
from netsim.analysis.histogram import Histogram
from netsim.model.blocks import Log
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.model.records import NEVER

MOST_BOOKMARKS = 64
CLOSEST_BOOKMARKS = 64_000  # slots between two bookmarks, however short the trace
KEPT = 2000  # a bookmark's entries, of 16 bytes each, in a queue whose inflow can be read again
MOST_WAITING = 20_000  # its entries in all other queues together

Follower = Callable[[Log, Mapping[Delay, Histogram]], "Followed"]
"""Takes the next block, and the histograms in which to count its delays."""


class Followed(NamedTuple):
    """The waits of the bits that one block delivered.

    A bit is *created* when it arrives at its user or, without traffic, when it leaves the user.
    """

    start: int  # the block's first slot
    waits: dict[Delay, Waits]  # for each kind of delay and direction
    newest_before: dict[int, int]  # `Position.newest` as the block began

    def delays(self, j: int, delivered: Array) -> Array:
        """Each slot's mean delay at the relay of direction j's `delivered` bits, or NaN."""
        waits = self.waits[DELAY, j]
        means = waits.waited / np.where(waits.newest == NEVER, np.nan, delivered)
        return means.round(9)  # 10.000000000000002 slots would count as later than 10

    def created(self, j: int) -> Slots:
        """For each slot, when the newest bit that it delivered was created, or NEVER."""
        return self.waits.get((TOTAL_DELAY, j), self.waits[DELAY, j]).newest

    def ages(self, j: int) -> Array:
        """Direction j's age of information at each slot's end, or NaN before any delivery."""
        # Older bits may follow newer ones: through a slower relay, or by a discipline's ranks.
        newest = np.maximum.accumulate(self.created(j).clip(min=self.newest_before[j]))
        ages: Array = np.arange(self.start, self.start + len(newest), dtype=float) - newest
        ages[: newest.searchsorted(NEVER, "right")] = np.nan
        return ages


@dataclass
class Position:
    """How far a log has been followed. A new one stands at slot 0."""

    tracker: Tracker  # holds the bits that wait
    slot: int = 0  # the first that has not been followed
    # By direction, the slot in which the newest bit delivered so far was created.
    newest: dict[int, int] = field(default_factory=lambda: dict.fromkeys(DIRECTIONS, NEVER))

    def copy(self, kept: int | None = None) -> "Position":
        return Position(self.tracker.copy(kept), self.slot, self.newest)

    def advance(
        self,
        log: Log,
        histograms: Mapping[Delay, Histogram],
        departed: Departed,
        read: Reader | None = None,
    ) -> Followed:
        """Follow the next block, and count its delays in `histograms`."""
        waits = self.tracker.follow(self.slot, log, histograms, departed, read)
        followed = Followed(self.slot, waits, self.newest)
        self.newest = {j: int(followed.created(j).max(initial=self.newest[j])) for j in DIRECTIONS}
        self.slot += len(log["mode"])
        return followed


class Replay:
    """The replays of one trace of `slots` slots. Several threads may use it at once."""

    def __init__(self, layout: Layout, slots: int) -> None:
        self._spacing = max(CLOSEST_BOOKMARKS, slots // MOST_BOOKMARKS)
        self._bookmarks = {0: Position(Tracker(layout, ages=True))}

    def follower(
        self,
        start: int,
        flows: Callable[[int, int], Iterator[Log]],
        departed: Callable[[int, int], Departed],
        read: Reader,
    ) -> Follower:
        """A function to call with each of the consecutive blocks from slot `start` on.

        `flows(first, stop)` gives the flows of earlier slots, in blocks. `departed(first, stop)`
        gives the tracked packets that left in those slots.
        """
        earlier = [mark for mark in list(self._bookmarks.values()) if mark.slot <= start]
        position = max(earlier, key=lambda mark: mark.slot).copy()

        def follow(log: Log, histograms: Mapping[Delay, Histogram]) -> Followed:
            self._bookmark(position)
            stop = position.slot + len(log["mode"])
            return position.advance(log, histograms, departed(position.slot, stop), read)

        if position.slot < start:
            for log in flows(position.slot, start):
                follow(log, {})
        return follow

    def _bookmark(self, position: Position) -> None:
        """Keep the first position in each stretch of the trace, unless its queues are long."""
        stretch = position.slot // self._spacing
        if stretch not in self._bookmarks and position.tracker.unreadable <= MOST_WAITING:
            self._bookmarks[stretch] = position.copy(KEPT)
