"""Follows the bits of a finished trace again, for the delay and the age in each slot.

A replay uses the run's own `Tracker`, and starts at slot 0 or at a bookmark that an earlier replay
has left. So it rounds as the run did, and a window's statistics equal those of a run.

`portions.py` follows a trace in another way, and neither can replace the other. It starts from a
block's queue lengths, so it rounds differently from the run, and it is over ten times slower. But
it needs no pass over all earlier slots, which the table of packets cannot afford.
"""

from collections.abc import Callable, Iterator, Mapping

from netsim.analysis.delay import Delay, Departed, Followed, Reader, Tracker
from netsim.analysis.histogram import Histogram
from netsim.model.blocks import Log
from netsim.model.layout import Layout

MOST_BOOKMARKS = 64
CLOSEST_BOOKMARKS = 64_000  # slots between two bookmarks, however short the trace
KEPT = 2000  # a bookmark's entries, of 16 bytes each, in a queue whose inflow can be read again
MOST_WAITING = 20_000  # its entries in all other queues together

Follower = Callable[[Log, Mapping[Delay, Histogram]], Followed]
"""Takes the next block, and the histograms in which to count its delays."""


class Replay:
    """The replays of one trace of `slots` slots. Several threads may use it at once."""

    def __init__(self, layout: Layout, slots: int) -> None:
        self._spacing = max(CLOSEST_BOOKMARKS, slots // MOST_BOOKMARKS)
        self._bookmarks = {0: Tracker(layout, ages=True)}  # by stretch of the trace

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
        tracker = max(earlier, key=lambda mark: mark.slot).copy()

        def follow(log: Log, histograms: Mapping[Delay, Histogram]) -> Followed:
            self._bookmark(tracker)
            stop = tracker.slot + len(log["mode"])
            return tracker.follow(log, histograms, departed(tracker.slot, stop), read)

        if tracker.slot < start:
            for log in flows(tracker.slot, start):
                follow(log, {})
        return follow

    def _bookmark(self, tracker: Tracker) -> None:
        """Keep the tracker as it first stands in each stretch, unless its queues are long."""
        stretch = tracker.slot // self._spacing
        if stretch not in self._bookmarks and tracker.unreadable <= MOST_WAITING:
            self._bookmarks[stretch] = tracker.copy(KEPT)
