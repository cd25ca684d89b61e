"""Follows the bits of a finished trace again, for the delay and the age in each slot.

Which bits wait in a slot follows only from all the flows before it, and a start from that slot's
queue lengths would round differently from the run. So a replay starts at slot 0, or at a bookmark
that an earlier one has left.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.analysis.delay import DELAY, TOTAL_DELAY, Deliveries, Tracker
from netsim.analysis.fifo import Slots
from netsim.model.engine import Layout, Log
from netsim.model.links import Array
from netsim.model.modes import DIRECTIONS
from netsim.support.kernels import kernel

MOST_BOOKMARKS = 64
CLOSEST_BOOKMARKS = 64_000  # slots
MOST_WAITING = 20_000  # portions of bits in a bookmark, of 16 bytes each
NEVER = -1  # the slot in which the newest delivered bit was made, before any is delivered


class Followed(NamedTuple):
    """What a replay found in one block, by direction. It holds until the next block."""

    deliveries: dict[int, Deliveries]
    ages: dict[int, Array]  # slots; NaN before the first delivery

    def delays(self, j: int, start: int) -> Array:
        """Each slot's mean delay at the relay, or NaN. The block begins at slot `start`."""
        count = len(self.ages[j])
        waited, delivered = np.zeros(count), np.zeros(count)
        for entered, left, bits in self.deliveries[j][DELAY]:
            waited += np.bincount(left - start, bits * (left - entered), count)
            delivered += np.bincount(left - start, bits, count)
        means = np.full(count, np.nan)
        np.divide(waited, delivered, out=means, where=delivered > 0)
        return means


@kernel
def _note_made(made: Slots, left: Slots, bits: Array, start: int, newest: Slots) -> None:
    for i in range(len(bits)):
        if bits[i] > 0:
            newest[left[i] - start] = made[i]  # a later portion is never older


@dataclass
class _Position:
    """All that a replay knows as a slot begins."""

    slot: int
    trackers: dict[int, Tracker]
    newest: dict[int, int]  # by direction, the slot in which the newest delivered bit was made

    def copy(self) -> "_Position":
        trackers = {j: tracker.copy() for j, tracker in self.trackers.items()}
        return _Position(self.slot, trackers, dict(self.newest))

    def advance(self, log: Log) -> Followed:
        start, count = self.slot, len(log["mode"])
        found = Followed({}, {})
        for j, tracker in self.trackers.items():
            deliveries = found.deliveries[j] = tracker.follow(start, log)
            # A bit is made when it arrives at its user or, without traffic, when it leaves it.
            newest = np.full(count, self.newest[j], np.int64)
            for departures in deliveries.get(TOTAL_DELAY, deliveries[DELAY]):
                _note_made(*departures, start, newest)
            newest[0] = max(newest[0], self.newest[j])
            np.maximum.accumulate(newest, out=newest)
            ages = np.arange(start, start + count, dtype=float) - newest
            found.ages[j] = np.where(newest == NEVER, np.nan, ages)
            self.newest[j] = int(newest[-1])
        self.slot += count
        return found


class Replay:
    """The replays of one trace of `slots` slots. Several threads may use it at once."""

    def __init__(self, layout: Layout, slots: int) -> None:
        trackers = {j: Tracker(j, layout) for j in DIRECTIONS}
        self._spacing = max(CLOSEST_BOOKMARKS, slots // MOST_BOOKMARKS)
        self._bookmarks = {0: _Position(0, trackers, dict.fromkeys(DIRECTIONS, NEVER))}

    def follower(
        self, start: int, read: Callable[[int, int], Iterator[Log]]
    ) -> Callable[[Log], Followed]:
        """A function to call with each of the consecutive blocks from slot `start` on.

        `read(first, stop)` gives the flows of earlier slots, in blocks.
        """
        earlier = [mark for mark in list(self._bookmarks.values()) if mark.slot <= start]
        position = max(earlier, key=lambda mark: mark.slot).copy()

        def follow(log: Log) -> Followed:
            self._bookmark(position)
            return position.advance(log)

        if position.slot < start:
            for log in read(position.slot, start):
                follow(log)
        return follow

    def _bookmark(self, position: _Position) -> None:
        """Keep the first position in each stretch of the trace, unless its queues are long."""
        stretch = position.slot // self._spacing
        if stretch in self._bookmarks:
            return
        if sum(tracker.waiting for tracker in position.trackers.values()) <= MOST_WAITING:
            self._bookmarks[stretch] = position.copy()
