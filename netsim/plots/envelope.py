"""A window of a trace, however long, condensed into as many bins as a picture can show."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.model.links import Array
from netsim.model.modes import MODE_NAMES
from netsim.runs.run import Run, pieces
from netsim.scenario.network import layout_of

BINS = 1000
_CURVE = re.compile(r"gain[12]|q[12](_relay\d+)?")


class Envelope(NamedTuple):
    """Bins of consecutive slots."""

    width: int  # slots in a bin; the last may have fewer
    edges: Array  # on a slot axis, where slot k reaches from k - 0.5 to k + 0.5
    low: pd.DataFrame  # each bin's least gains and queues
    high: pd.DataFrame
    shares: Array  # of a bin's slots, by relay, bin and mode

    def range_of(self, column: str) -> Array:
        """Two rows: the column's least value in each bin, and its greatest."""
        return np.array([self.low[column], self.high[column]], float)


def envelope_of(run: Run, start: int, stop: int | None) -> Envelope:
    """Condense the slots from `start` up to `stop`, reading them piece by piece."""
    trace = pieces(run, start, stop)
    stop = run.summary["slots"] if stop is None else min(stop, run.summary["slots"])
    width = -(-(stop - start) // BINS)
    edges = np.append(np.arange(start, stop, width), stop) - 0.5
    counts = np.zeros((layout_of(run.scenario).relays, len(edges) - 1, len(MODE_NAMES)))
    lows, highs = [], []
    for piece in trace:
        bins = (piece["slot"].to_numpy() - start) // width
        curves = piece[[name for name in piece.columns if _CURVE.fullmatch(name)]].groupby(bins)
        lows.append(curves.min())
        highs.append(curves.max())
        relays = piece["relay"].to_numpy() - 1 if len(counts) > 1 else np.zeros_like(bins)
        cells = np.ravel_multi_index((relays, bins, piece["mode"].to_numpy()), counts.shape)
        counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
    low, high = pd.concat(lows).groupby(level=0).min(), pd.concat(highs).groupby(level=0).max()
    return Envelope(width, edges, low, high, counts / np.diff(edges)[:, np.newaxis])
