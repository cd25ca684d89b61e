"""A window of the trace as a table that fits the terminal."""

import math
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis.report import directions_of, is_informative, mode_title
from netsim.cli.terminal import width_of
from netsim.model.columns import find
from netsim.model.layout import Layout
from netsim.support.tables import Report, ReportTable

Cells = dict[str, list[str]]  # by column: its heading, and then a cell for each slot
MOST_RELAYS_ACROSS = 4
# Where not all columns fit, these families are kept first, in this order.
_MOST_TELLING = ("slot", "relay", "mode", "q{j}", "power{j}", "gain{j}", "in{j}", "out{j}")


def chosen_report(window: pd.DataFrame) -> Report:
    """A row for each slot, with exactly the window's columns."""
    yield _table(_cells(window))


def trace_report(window: pd.DataFrame, layout: Layout, width: int | None) -> Report:
    """A row for each slot, in at most `width` characters. It says which columns that left out."""
    names = [name for name in window.columns if is_informative(name, layout)]
    names.sort(key=lambda name: (name != "slot", name != "relay"))  # the row is this relay's
    cells = _cells(window[names])
    if width is None or width_of(list(cells.values())) <= width:
        yield _table(cells)
        return

    cells["mode"] = ["mode", *(f"M{mode}" for mode in window["mode"])]
    if layout.relays > MOST_RELAYS_ACROSS:
        cells |= _cells(_acting_relays_queues(window, layout))
    kept: set[str] = set()
    for family in _families(list(cells)):
        if not kept or width_of([cells[name] for name in (*kept, *family)]) <= width:
            kept.update(family)
    yield _table({name: column for name, column in cells.items() if name in kept})
    if "q1_relayK" in kept:
        yield "relayK is the relay that acted."
    if left_out := [_brief(name, layout) for name in names if name not in kept]:
        yield (
            f"Left out to fit {width} characters: {', '.join(dict.fromkeys(left_out))}. "
            "Choose with --columns A,B,... or --columns all."
        )


def _cells(window: pd.DataFrame) -> Cells:
    return {n: [n, *(_cell(n, value) for value in window[n])] for n in window.columns}


def _cell(column: str, value: Any) -> str:
    if column == "mode":
        return mode_title(value)
    if isinstance(value, int):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.3f}" if abs(value) >= 0.001 else f"{value:.2g}"


def _table(cells: Cells) -> ReportTable:
    header, *rows = zip(*cells.values(), strict=True)
    return ReportTable(header, rows, left=[n for n, name in enumerate(cells) if name == "mode"])


def _acting_relays_queues(window: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    relays, acting = range(1, layout.relays + 1), window["relay"].to_numpy() - 1
    queues = {
        j: window[[f"q{j}_relay{k}" for k in relays]].to_numpy() for j in directions_of(layout)
    }
    return pd.DataFrame({f"q{j}_relayK": q[np.arange(len(q)), acting] for j, q in queues.items()})


def _families(names: list[str]) -> list[list[str]]:
    """Columns that are shown together or not at all, with the most telling first."""
    families: dict[str, list[str]] = {name: [] for name in _MOST_TELLING}
    for name in sorted(names, key=lambda name: name == "t"):
        found = find("power1" if name == "power_relay" else name)
        families.setdefault(found.column.name if found else name, []).append(name)
    return list(families.values())


def _brief(name: str, layout: Layout) -> str:
    """One name for a column of all the relays, as in "q1_relay1 to 64"."""
    found = find(name)
    if found is None or found.k is None:
        return name
    return f"{found.column.name.format(j=found.j, k=1)} to {layout.relays}"
