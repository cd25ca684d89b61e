"""Finds the slots worth looking at: the longest queue, the longest delay, and losses."""

from typing import NamedTuple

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
        overview = self._envelope.overview()
        index, _ = _peak(overview.high[list(labels)])
        levels = self._slots_of(overview, index).high[list(labels)]
        slot, key = _peak(levels)
        level = levels[key][slot]
        if not level:
            return SearchResult(None, "These queues are empty at the end of every slot.", 1.0)
        where = labels[key] if panel == "waiting" else f"in {labels[key]}"
        sentence = f"Longest queue: {number(level)} bits/symbol {where}, in slot {slot:,}."
        return SearchResult(slot, sentence, level)

    def longest_delay(self) -> SearchResult:
        """The slot whose delivered bits had, on average, waited longest at the relay."""
        self._envelope.add_ages()
        overview = self._envelope.overview()
        if not overview.known[DELAYS].any(axis=None):
            return SearchResult(None, f"{self._has_no} delivered bits.")
        index, _ = _peak(overview.high[DELAYS].fillna(-1.0))
        delays = self._slots_of(overview, index, ages=True).high[DELAYS].fillna(-1.0)
        slot, key = _peak(delays)
        sentence = (
            f"Longest delay: the bits that B{key[-1]} delivers in slot {slot:,} "
            f"have waited {number(delays[key][slot])} slots on average."
        )
        return SearchResult(slot, sentence, delays[key][slot])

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

    def _slots_of(self, overview: Bins, index: int, *, ages: bool = False) -> Bins:
        """One bin of the overview, slot by slot."""
        start, stop = overview.edges[index : index + 2].tolist()
        return self._envelope.read(start, stop, 1, ages=ages)


def _peak(table: pd.DataFrame) -> tuple[int, str]:
    """The labels of the first row that holds a table's largest value, and of its column."""
    row, column = divmod(int(table.to_numpy().argmax()), table.shape[1])
    return int(table.index[row]), table.columns[column]


def _with_any(bins: Bins, keys: list[str], first: int) -> list[int]:
    """The bins from `first` on in which one of these curves is above zero."""
    totals = bins.total.loc[first:, keys]
    return totals.index[(totals > 0).any(axis=1)].tolist()
