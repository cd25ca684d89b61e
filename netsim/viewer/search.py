"""Finds the slots worth looking at: the longest queue, the longest delay, and losses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.results.bins import Bins
from netsim.viewer.envelope import DELAYS, Envelope
from netsim.viewer.style import number


class SearchResult(NamedTuple):
    """What a search found in one run."""

    slot: int | None  # None if there is no such slot
    sentence: str  # for the page's status line
    rank: float = 0.0  # of two runs' results, the one with the higher rank is shown


class Search:
    """Searches a whole run, its warm-up included. Of equal slots, it finds the first.

    `runs` is the number of runs on the page. A result with no slot is shown only if no run has
    one, so its sentence speaks of them all.
    """

    def __init__(self, envelope: Envelope, runs: int = 1) -> None:
        self._envelope = envelope
        self._has_no = "This run has no" if runs == 1 else "These runs have no"

    def longest_queue(self, panel: str = "queues") -> SearchResult:
        """The peak of the relay's buffers, or with `panel` "waiting" of the users' queues."""
        labels = {curve.key: curve.label for curve in self._envelope.curves(panel)}
        if not labels:
            return SearchResult(None, f"{self._has_no} such queue.")
        slot, key, level = self._highest(list(labels))
        if not level:
            return SearchResult(None, "These queues are empty at the end of every slot.", 1.0)
        where = labels[key] if panel == "waiting" else f"in {labels[key]}"
        sentence = f"Longest queue: {number(level)} bits/symbol {where}, in slot {slot:,}."
        return SearchResult(slot, sentence, level)

    def longest_delay(self) -> SearchResult:
        """The slot whose delivered bits had, on average, waited longest at the relay."""
        self._envelope.add_ages()
        if not self._envelope.overview().known[DELAYS].any(axis=None):
            return SearchResult(None, f"{self._has_no} delivered bits.")
        slot, key, delay = self._highest(DELAYS, ages=True)
        sentence = (
            f"Longest delay: the bits that B{key[-1]} delivers in slot {slot:,} "
            f"have waited {number(delay)} slots on average."
        )
        return SearchResult(slot, sentence, delay)

    def next_loss(self, start: int) -> SearchResult:
        """The first slot from `start` on with an outage, or with bits dropped or refused."""
        curves = self._envelope.curves("losses", "silence")
        labels = {curve.key: curve.label for curve in curves if not curve.downward}
        overview = self._envelope.overview()
        for index in _with_any(overview, list(labels), start // overview.width):
            bins = self._slots_of(overview, index)
            if slots := _with_any(bins, list(labels), start):
                what = ", ".join(labels[key] for key in labels if bins.total[key][slots[0]])
                return SearchResult(slots[0], f"Slot {slots[0]:,}: {what}.", -slots[0])
        if _with_any(overview, list(labels), 0):
            return SearchResult(None, f"There is no outage or drop after slot {start - 1:,}.", 1.0)
        return SearchResult(None, f"{self._has_no} outage or drop.")

    def _highest(self, keys: list[str], *, ages: bool = False) -> tuple[int, str, float]:
        """The first slot with these curves' highest value, the curve's key, and that value."""
        overview = self._envelope.overview()
        index, _, _ = _peak(overview.high[keys])
        return _peak(self._slots_of(overview, index, ages=ages).high[keys])

    def _slots_of(self, overview: Bins, index: int, *, ages: bool = False) -> Bins:
        """One bin of the overview, slot by slot."""
        start, stop = overview.edges[index : index + 2].tolist()
        return self._envelope.read(start, stop, 1, ages=ages)


def _peak(table: pd.DataFrame) -> tuple[int, str, float]:
    """The first row that holds a table's largest value, its column, and that value."""
    values = table.to_numpy()
    row, column = divmod(int(np.nanargmax(values)), table.shape[1])
    return int(table.index[row]), table.columns[column], values[row, column]


def _with_any(bins: Bins, keys: list[str], first: int) -> list[int]:
    """The bins from `first` on in which one of these curves is above zero."""
    totals = bins.total.loc[first:, keys]
    return totals.index[(totals > 0).any(axis=1)].tolist()
