"""A run's gains, modes and queues on one time axis."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.errors import InputError
from netsim.plots.canvas import COLOURS, MODE_COLOURS, legend, mode_patches, new_axes
from netsim.runs.run import Run, pieces

BINS = 1000
LAYOUT: dict[str, Any] = {"nrows": 3, "sharex": True, "height_ratios": (3, 1, 4)}
SIZE = (9, 5.5)


def plot_trace(
    run: Run, start: int = 0, stop: int | None = None, *, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Draw the slots from `start` up to `stop` on three axes: gains, modes and queues.

    A long window is drawn as each curve's min-max envelope, and as the modes' shares.
    """
    trace = pieces(run, start, stop)
    slots = min(run.summary["slots"], stop or run.summary["slots"]) - start
    width = -(-slots // BINS)
    low, high, counts = _envelope(trace, start, width)
    edges = np.minimum(start + width * np.arange(len(low) + 1), start + slots) - 0.5
    axes = new_axes(SIZE, **LAYOUT) if axes is None else axes
    if np.shape(np.asarray(axes, object)) != (3,):
        raise InputError("axes must be three Matplotlib axes: for gains, modes and queues.")
    gains, strip, queues = axes

    for j, colour in (1, COLOURS[0]), (2, COLOURS[1]):
        with np.errstate(divide="ignore"):
            levels = (10 * np.log10(part[f"gain{j}"].to_numpy()) for part in (low, high))
            _band(gains, edges, *levels, label=f"$S_{j}$", color=colour)
        levels = (part[f"q{j}"].to_numpy() for part in (low, high))
        _band(queues, edges, *levels, label=f"$B_{j}$", color=colour)
    tops = counts.div(counts.sum(axis=1), axis=0).cumsum(axis=1)
    for mode in reversed(counts.columns):
        strip.stairs(tops[mode], edges, fill=True, color=MODE_COLOURS[int(mode)], lw=0, aa=False)

    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    legend(strip, mode_patches(counts.columns), **beside)
    strip.set(ylabel="Mode" if width == 1 else "Mode\nshares", ylim=(0, 1), yticks=[])
    for ax, label in (gains, "Gain (dB)"), (queues, "Queue (bits/symbol)"):
        ax.set_ylabel(label)
        ax.grid(alpha=0.3)
        ax.legend(**beside)
    note = f" (bands span the least to the greatest of every {width:,} slots)" * (width > 1)
    queues.set(xlabel=f"Slot{note}", ylim=(0, None))
    queues.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    for ax in axes:
        ax.set_xlim(edges[0], edges[-1])
    return axes


def _envelope(trace: Iterator[pd.DataFrame], start: int, width: int) -> list[pd.DataFrame]:
    """Per bin of `width` slots: the minima, the maxima, and the count of each mode."""
    lows, highs, counts = [], [], []
    for piece in trace:
        bins = (piece["slot"] - start) // width
        curves = piece[["gain1", "gain2", "q1", "q2"]].groupby(bins)
        lows.append(curves.min())
        highs.append(curves.max())
        counts.append(piece.groupby([bins, "mode"]).size().unstack())
    parts = (lows, "min"), (highs, "max"), (counts, "sum")
    return [pd.concat(part).groupby(level=0).agg(how).sort_index(axis=1) for part, how in parts]


def _band(ax: Axes, edges: Any, low: Any, high: Any, **style: Any) -> None:
    low, high = (np.append(values, values[-1]) for values in (low, high))
    ax.fill_between(edges, low, high, step="post", alpha=0.3, lw=0, color=style["color"])
    ax.step(edges, high, where="post", lw=0.9, **style)
    if (low != high).any():
        ax.step(edges, low, where="post", lw=0.5, color=style["color"])
