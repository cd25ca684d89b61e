"""A sweep's results against a varied key, and a run's delay distribution."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.analysis.replications import cell_text, check_varied, estimates, varied_keys
from netsim.errors import InputError
from netsim.plots.canvas import COLOURS, legend, literal, new_axes
from netsim.runs.run import Run


def plot_sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "sum_rate", *, ax: Axes | None = None
) -> Axes:
    """Draw the result `y` against the varied key `x`, with a line for each value of the others.

    Error bars are 95 % intervals: over the replications, or else from within the single run.
    """
    keys = varied_keys(table)
    if x is None:
        if not keys:
            raise InputError("this sweep varies no key, so there is nothing to plot against.")
        x = max(keys, key=lambda k: (table[k].dtype.kind in "iuf", table[k].nunique()))
    check_varied(x, keys)
    points = estimates(table, y)
    ax = ax or new_axes()
    numeric = points[x].dtype.kind in "iuf" and points[x].notna().all()
    if numeric:
        points = points.assign(place=points[x])
    else:
        places, names = pd.factorize(points[x].map(cell_text))
        points = points.assign(place=places)
        ax.set_xticks(range(len(names)), [literal(name) for name in names])

    others = [key for key in keys if key != x and not _moves_with(points, key, x)]
    groups: Any = points.groupby(others, dropna=False, sort=False) if others else [((), points)]
    entries = {}
    for n, (values, rows) in enumerate(groups):
        rows = rows.sort_values("place")
        pairs = (f"{k} = {cell_text(v)}" for k, v in zip(others, values, strict=True))
        entries[literal(", ".join(pairs))] = ax.errorbar(
            rows["place"], rows["mean"], rows["ci"].fillna(0), color=COLOURS[n % 7], capsize=3,
            marker="os^Dv"[n % 5], ms=4, ls="-" if numeric else "",
        )  # fmt: skip
    if others:
        legend(ax, entries)
    unit = " (slots)" if "delay" in y else " (bits/symbol)" if "rate" in y else ""
    ax.set(xlabel=literal(x), ylabel=literal(y) + unit)
    if "delay" in y and "steady" in table and not table["steady"].all():
        ax.set_title("Some runs are not steady: their delay depends on their length", size="medium")
    ax.grid(alpha=0.3)
    return ax


def _moves_with(points: pd.DataFrame, key: str, x: str) -> bool:
    """Whether a numeric key is tied to x, as when all powers rise together."""
    pairs = points[[x, key]].drop_duplicates()
    tied = len(pairs) == pairs[x].nunique() == pairs[key].nunique()
    return tied and points[key].dtype.kind in "iuf"


def plot_delay_tail(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the share of delivered bits that waited longer than each delay."""
    ax = ax or new_axes()
    for delays, where, line in (
        (run.delays, "at the relay", "-"),
        (run.total_delays, "in all", "--"),
    ):
        for direction, rows in delays.groupby("direction"):
            bits = rows["bits"].to_numpy()
            at_least = np.cumsum(bits[::-1])[::-1] / bits.sum()
            label = f"user {' to '.join(str(direction))}, {where}"
            colour = COLOURS[int(direction == 21)]
            steps = np.append(0, rows["delay"]), np.append(1, at_least)
            ax.step(*steps, where="pre", ls=line, color=colour, label=label)
    ax.set(xlabel="Delay d (slots)", ylabel="Share of bits delayed by more than d", yscale="log")
    if not run.summary["steady"]:
        ax.set_title("Not steady: these delays depend on the run's length", size="medium")
    if len(run.delays):
        ax.legend()
    ax.grid(alpha=0.3)
    return ax
