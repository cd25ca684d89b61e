"""Condenses any window of a trace to about as many bins as a screen has pixels."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.runs.run import Run, pieces
from netsim.viewer.panels import Curve, Panel

OVERVIEW_BINS = 20_000  # so memory does not grow with the run


def bin_width(slots: int, most_bins: int) -> int:
    """The least power of two that fits `slots` into `most_bins`. Such bins nest."""
    return 1 << ((slots - 1) // most_bins).bit_length()


@dataclass(frozen=True)
class Bins:
    """Curves over bins of `width` slots. Each table has a column per curve and a row per bin.

    Bin n holds the slots from n * width up to (n + 1) * width that lie in `start` to `stop`.
    Stacked curves have no `low` and `high`.
    """

    start: int
    stop: int
    width: int
    low: pd.DataFrame
    high: pd.DataFrame
    total: pd.DataFrame
    known: pd.DataFrame  # the slots that have a value, which a custom column may lack

    @property
    def edges(self) -> NDArray[Any]:
        """The first slot of each bin, and then `stop`."""
        firsts = self.total.index.to_numpy() * self.width
        return np.append(np.maximum(firsts, self.start), self.stop)

    @property
    def mean(self) -> pd.DataFrame:
        """The mean over each bin's slots."""
        return self.total / self.known


def read_bins(run: Run, panels: list[Panel], start: int, stop: int, width: int) -> Bins:
    """Read the slots from `start` up to `stop`, a piece at a time."""
    curves = [curve for panel in panels for curve in panel.curves]
    lines = [curve.key for panel in panels if not panel.stacked for curve in panel.curves]
    columns = sorted({column for curve in curves for column in curve.inputs or (curve.key,)})
    index = np.arange(start // width, (stop - 1) // width + 1)
    low = {key: np.full(len(index), np.nan) for key in lines}
    high = {key: np.full(len(index), np.nan) for key in lines}
    total = {curve.key: np.zeros(len(index)) for curve in curves}
    known = {curve.key: np.zeros(len(index)) for curve in curves}

    first = start
    for piece in pieces(run, start, stop, columns=columns):
        log = {column: piece[column].to_numpy() for column in columns}
        touched = np.arange(first // width, (first + len(piece) - 1) // width + 1)
        rows, cuts = touched - index[0], np.maximum(touched * width - first, 0)
        for curve in curves:
            key, values = curve.key, curve.values(log)
            sums, counts = _sums(values, cuts)
            total[key][rows] += sums
            known[key][rows] += counts
            if key in low:
                low[key][rows] = np.fmin(low[key][rows], np.fmin.reduceat(values, cuts))
                high[key][rows] = np.fmax(high[key][rows], np.fmax.reduceat(values, cuts))
        first += len(piece)
    tables = (pd.DataFrame(table, index) for table in (low, high, total, known))
    return Bins(start, stop, width, *tables)


def _sums(values: NDArray[Any], cuts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sum and the number of the finite values from each cut to the next."""
    finite = np.isfinite(values)
    if finite.all():
        return np.add.reduceat(values, cuts, dtype=float), np.diff(cuts, append=len(values))
    sums = np.add.reduceat(np.where(finite, values, 0.0), cuts)
    return sums, np.add.reduceat(finite, cuts, dtype=int)


def _widened(bins: Bins, start: int, stop: int, width: int) -> Bins:
    """Merge bins into wider ones. `start` and `stop` must be edges of these."""

    def merged(table: pd.DataFrame, how: str) -> pd.DataFrame:
        part = table.loc[start // bins.width : (stop - 1) // bins.width]
        return part.groupby(part.index // (width // bins.width)).agg(how)

    low, high = merged(bins.low, "min"), merged(bins.high, "max")
    return Bins(start, stop, width, low, high, merged(bins.total, "sum"), merged(bins.known, "sum"))


class Envelope:
    """A run's curves at any zoom. Wide windows come from an overview, narrow ones from disk."""

    def __init__(self, run: Run, panels: list[Panel]) -> None:
        self.run, self.panels = run, panels
        self.slots: int = run.summary["slots"]
        self._width = bin_width(self.slots, OVERVIEW_BINS)
        self._overview: Bins | None = None
        self._lock = threading.Lock()

    def curves(self, *names: str) -> list[Curve]:
        """The curves of those of the named panels that this run has."""
        return [curve for panel in self.panels if panel.name in names for curve in panel.curves]

    def overview(self) -> Bins:
        """The whole run. The first call reads the trace, and any other waits for it."""
        with self._lock:
            if self._overview is None:
                self._overview = read_bins(self.run, self.panels, 0, self.slots, self._width)
            return self._overview

    def around(self, start: int, stop: int, most_bins: int) -> Bins:
        """A window in at most `most_bins`, and half as much again on each side to pan into."""
        width, margin = bin_width(stop - start, most_bins), (stop - start) // 2 + 1
        first = max(0, (start - margin) // width * width)
        last = min(self.slots, ((stop + margin) // width + 1) * width)
        if width < self._width:
            return read_bins(self.run, self.panels, first, last, width)
        return _widened(self.overview(), first, last, width)
