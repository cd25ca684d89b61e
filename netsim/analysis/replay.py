"""Bookmarks for a *replay*, which follows a finished trace again for each slot's delay and age.

A replay uses the run's own `Tracker`, and starts at slot 0 or at a bookmark that an earlier replay
has left. So it rounds as the run did, and a window's statistics equal those of a run.

`portions.py` follows a trace in another way, and neither can replace the other. It starts from a
block's queue lengths, so it rounds differently from the run, and it is over ten times slower. But
it needs no pass over all earlier slots, which the table of packets cannot afford.
"""

from netsim.analysis.delay import Tracker
from netsim.model.layout import Layout

MOST_BOOKMARKS = 64
CLOSEST_BOOKMARKS = 64_000  # slots between two bookmarks, however short the trace
KEPT = 2000  # a bookmark's entries, of 16 bytes each, in a queue whose inflow can be read again
MOST_WAITING = 20_000  # its entries in all other queues together


class Bookmarks:
    """Copies of a tracker along a trace of `slots` slots. Several threads may use them at once."""

    def __init__(self, layout: Layout, slots: int) -> None:
        self._spacing = max(CLOSEST_BOOKMARKS, slots // MOST_BOOKMARKS)
        self._trackers = {0: Tracker(layout, ages=True)}  # by stretch of the trace

    def before(self, slot: int) -> Tracker:
        """A new tracker that stands at this slot, or as closely before it as one was kept."""
        earlier = [tracker for tracker in list(self._trackers.values()) if tracker.slot <= slot]
        return max(earlier, key=lambda tracker: tracker.slot).copy()

    def offer(self, tracker: Tracker) -> None:
        """Keep the tracker as it first stands in each stretch, unless its queues are long."""
        stretch = tracker.slot // self._spacing
        if stretch not in self._trackers and tracker.unreadable <= MOST_WAITING:
            self._trackers[stretch] = tracker.copy(KEPT)
