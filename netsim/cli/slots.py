"""A window of the trace as a table that fits the terminal."""

import math
from typing import Any

import numpy as np
import pandas as pd

from netsim.analysis.report import directions_of, is_informative, mode_title
from netsim.cli.terminal import width_of
from netsim.model.columns import find
from netsim.model.layout import Layout
from netsim.model.links import Array
from netsim.model.modes import name_at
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
    names = [name for name in names if not _is_implied(name, window, layout)]
    names.sort(key=lambda name: (name != "slot", name != "relay"))  # these two come first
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


def _is_implied(name: str, window: pd.DataFrame, layout: Layout) -> bool:
    """Whether a column tells nothing here, as the user's components acted like netsim's own."""
    found = find(name)
    if found is None or (j := found.j) is None:
        return False
    match found.column.name:
        case "granted{j}":
            usual: Any = window[[f"in{j}", f"out{j}", f"outage{j}"]].sum(axis=1)
        case "room{j}":
            level = _of_acting(window, f"q{j}", layout) + _of_acting(window, f"drop{j}", layout)
            usual = layout.sizes[j - 1] - (level - window[f"in{j}"] + window[f"out{j}"])
        case "unheard{j}" | "user_end_drop{j}" | "send_drop{j}":
            usual = 0.0
        case _:
            return False
    return bool(np.allclose(window[name], usual, rtol=1e-9, atol=1e-12))


def _of_acting(window: pd.DataFrame, name: str, layout: Layout) -> Array:
    """Of a column that each relay has, the values at the relay that acted."""
    relays = range(1, layout.relays + 1)
    values = window[[name_at(name, k, layout.relays) for k in relays]].to_numpy()
    return np.asarray(values[np.arange(len(values)), np.asarray(window.get("relay", 1)) - 1])


def _cells(window: pd.DataFrame) -> Cells:
    return {name: [name, *(_cell(name, x) for x in window[name])] for name in window.columns}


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
    queues = {f"q{j}_relayK": _of_acting(window, f"q{j}", layout) for j in directions_of(layout)}
    return pd.DataFrame(queues)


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
