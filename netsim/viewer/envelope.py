"""Condenses any window of a trace to about as many bins as a screen has pixels."""

import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsim.runs.run import Run, pieces
from netsim.viewer.panels import Panel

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
    def edges(self) -> np.ndarray:
        """The first slot of each bin, and then `stop`."""
        firsts = self.total.index.to_numpy() * self.width
        return np.append(np.maximum(firsts, self.start), self.stop)

    @property
    def mean(self) -> pd.DataFrame:
        """The mean over each bin's slots."""
        return self.total / self.known


def read_bins(run: Run, panels: list[Panel], start: int, stop: int, width: int) -> Bins:
    """Read the slots from `start` up to `stop`, a piece at a time."""
    parts = [_of_piece(piece, panels, width) for piece in pieces(run, start, stop)]
    return _merged(parts, start, stop, width)


def _of_piece(piece: pd.DataFrame, panels: list[Panel], width: int) -> Bins:
    start = int(piece["slot"].iloc[0])
    stop = start + len(piece)
    index = np.arange(start // width, (stop - 1) // width + 1)
    cuts = np.maximum(index * width - start, 0)
    sizes = np.diff(cuts, append=len(piece))
    low, high, total, known = {}, {}, {}, {}
    for panel in panels:
        for curve in panel.curves:
            key, values = curve.key, curve.values(piece)
            total[key], known[key] = np.add.reduceat(values, cuts, dtype=float), sizes
            if not np.isfinite(total[key]).all():
                finite = np.isfinite(values)
                total[key] = np.add.reduceat(np.where(finite, values, 0.0), cuts)
                known[key] = np.add.reduceat(finite, cuts, dtype=int)
                values = np.where(finite, values, np.nan)
            if not panel.stacked:
                low[key] = np.fmin.reduceat(values, cuts)
                high[key] = np.fmax.reduceat(values, cuts)
    tables = (pd.DataFrame(table, index, dtype=float) for table in (low, high, total, known))
    return Bins(start, stop, width, *tables)


def _merged(parts: list[Bins], start: int, stop: int, width: int) -> Bins:
    """Join parts of one width into bins of that width or a multiple, which cover the window."""
    factor = width // parts[0].width

    def joined(tables: list[pd.DataFrame], how: str) -> pd.DataFrame:
        table = pd.concat(tables)
        merged = table.groupby(table.index // factor).agg(how)
        return merged.loc[start // width : (stop - 1) // width]

    return Bins(
        start,
        stop,
        width,
        joined([part.low for part in parts], "min"),
        joined([part.high for part in parts], "max"),
        joined([part.total for part in parts], "sum"),
        joined([part.known for part in parts], "sum"),
    )


class Envelope:
    """A run's curves at any zoom. Wide windows come from an overview, narrow ones from disk."""

    def __init__(self, run: Run, panels: list[Panel]) -> None:
        self.run, self.panels = run, panels
        self.slots: int = run.summary["slots"]
        self._width = bin_width(self.slots, OVERVIEW_BINS)
        self._overview: Bins | None = None
        self._lock = threading.Lock()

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
        return _merged([self.overview()], first, last, width)
