"""A run's trace, in memory or on disk. It is read in pieces, so its length costs no memory."""

import functools
import numbers
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from netsim.analysis.declaration import Scope
from netsim.analysis.delay import Delay, Followed, Tracker
from netsim.analysis.derived_columns import DERIVED, derived_columns
from netsim.analysis.families.queue_fields import queue_columns
from netsim.analysis.histogram import Histogram
from netsim.analysis.log_columns import is_custom
from netsim.analysis.premises import Premises
from netsim.analysis.replay import Bookmarks
from netsim.analysis.statistics import Fields, Statistics
from netsim.channels.fading import CHUNK
from netsim.errors import InputError
from netsim.model.blocks import Log
from netsim.model.columns import find
from netsim.model.layout import Layout
from netsim.results.record_file import PACKETS, RecordFiles
from netsim.results.storage import Folder

PIECE = 4 * CHUNK  # slots


class Trace:
    """Reads a trace of `slots` rows from `source`, which is a DataFrame or a saved run.

    With tracked packets, a DataFrame comes with their `records`. A saved run holds its own.
    """

    def __init__(
        self,
        source: pd.DataFrame | Folder,
        slots: int,
        layout: Layout,
        records: RecordFiles | None = None,
    ) -> None:
        self.source = source
        self.slots = slots
        self.layout = layout
        self._records = records or {}
        self._bookmarks = Bookmarks(layout, slots)

    @property
    def records(self) -> RecordFiles:
        """Those of the packets and, if it kept them, of the transmissions of a tracked run."""
        if isinstance(self.source, Folder) and self.layout.tracked:
            return self.source.records()
        return self._records

    def bounds(self, start: object, stop: object) -> tuple[int, int]:
        """A user's window, checked, and cut at the run's end. A `stop` of None is that end."""
        first = _slot(start)
        last = self.slots if stop is None else _slot(stop)
        if not 0 <= first < min(last, self.slots):
            raise InputError(
                f"the window {first}:{last} is not within the run's slots, 0:{self.slots}."
            )
        return first, min(last, self.slots)

    def slot(self, slot: object) -> int:
        """A user's slot, checked."""
        number = _slot(slot)
        if not 0 <= number < self.slots:
            raise InputError(f"slot {number} is not within the run's slots, 0:{self.slots}.")
        return number

    def pieces(
        self, start: int, stop: int, columns: list[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """The slots from `start` up to `stop`, with all columns or those named."""
        if isinstance(self.source, Folder):
            yield from self.source.trace(start, stop, columns)
            return
        for first in range(start, stop, PIECE):
            piece = self.source.iloc[first : min(first + PIECE, stop)]
            yield piece if columns is None else piece[columns]

    def log(self, start: int, stop: int, columns: list[str]) -> Log:
        """These columns of the slots from `start` up to `stop`, in one piece."""
        pieces = list(self.pieces(start, stop, columns))
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in columns}

    def derived_pieces(
        self, start: int, stop: int, columns: list[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """As `pieces`, with each slot's delays, ages and energy as further columns."""
        wanted = None if columns is None else [name for name in columns if name not in DERIVED]
        needed = None if wanted is None else list(dict.fromkeys([*wanted, *self._flows]))
        tracker = self._tracker_at(start)
        for piece in self.pieces(start, stop, needed):
            parts = [
                derived_columns(log, self._follow(tracker, log, {}), self.layout.powers)
                for log in _in_blocks(piece, self._flows)
            ]
            derived = {name: np.concatenate([part[name] for part in parts]) for name in DERIVED}
            yield (piece if wanted is None else piece[wanted]).assign(**derived)

    def statistics(self, start: int, stop: int, summary: Fields, premises: Premises) -> Fields:
        """The measured fields of a window. The run's `summary` tells which columns it describes."""
        own = [name for name in self.columns if is_custom(name) and f"{name}_mean" in summary]
        scope = Scope(self.layout, "drop1" in self.columns, own, is_window=True)
        statistics = Statistics(stop, start, scope)
        columns = [*self._flows, *queue_columns(self.layout), *statistics.judged_columns, *own]
        for delay, histogram in statistics.histograms.items():
            histogram.recount = functools.partial(self._histogram, delay, start)
        first = start - start % CHUNK
        tracker = self._tracker_at(first)
        for log in self._blocks(first, stop, list(dict.fromkeys(columns))):
            statistics.add_followed(log, self._follow(tracker, log, statistics.histograms))
        return statistics.summary(premises).as_fields()

    @functools.cached_property
    def columns(self) -> list[str]:
        """The names of the trace's columns."""
        return [name for name in next(self.pieces(0, 1)).columns if isinstance(name, str)]

    @functools.cached_property
    def _flows(self) -> list[str]:
        """The columns from which the delays and the energy can be found again."""
        return [name for name in self.columns if (found := find(name)) and found.column.is_flow]

    def _histogram(self, delay: Delay, warmup: int, slots: range) -> Histogram:
        """One delay of the bits that were delivered in these slots, from `warmup` on."""
        histogram = Histogram(warmup)
        self._follow_to(self._tracker_at(slots.start), slots.stop, {delay: histogram})
        return histogram

    def _tracker_at(self, slot: int) -> Tracker:
        """A new tracker that has followed the slots before this one."""
        tracker = self._bookmarks.before(slot)
        if tracker.slot < slot:
            self._follow_to(tracker, slot, {})
        return tracker

    def _follow_to(
        self, tracker: Tracker, stop: int, histograms: Mapping[Delay, Histogram]
    ) -> None:
        for log in self._blocks(tracker.slot, stop, self._flows):
            self._follow(tracker, log, histograms)

    def _follow(
        self, tracker: Tracker, log: Log, histograms: Mapping[Delay, Histogram]
    ) -> Followed:
        """Have a tracker follow its next block, and count the delays in `histograms`."""
        self._bookmarks.offer(tracker)
        departed = None
        if self.layout.tracked:
            departed = self.records[PACKETS].rows(tracker.slot, tracker.slot + len(log["mode"]))
        return tracker.follow(log, histograms, departed, self.log)

    def _blocks(self, start: int, stop: int, columns: list[str]) -> Iterator[Log]:
        for piece in self.pieces(start, stop, columns):
            yield from _in_blocks(piece, columns)


def _in_blocks(piece: pd.DataFrame, columns: list[str]) -> Iterator[Log]:
    """Blocks as long as a run's own, so that their sums round as the run's did."""
    arrays = {name: piece[name].to_numpy() for name in columns}
    for first in range(0, len(piece), CHUNK):
        yield {name: values[first : first + CHUNK] for name, values in arrays.items()}


def _slot(value: object) -> int:
    """A slot's number, which may be written as 5e5."""
    if isinstance(value, numbers.Real) and value % 1 == 0:
        return int(float(value))
    raise InputError(f"a slot's number must be a whole number, not {value!r}.")
