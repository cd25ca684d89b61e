"""The packets that left the network in one slot, as a short table."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.model.layout import Layout
from netsim.model.records import TABLE_COLUMNS
from netsim.support.numbers import number
from netsim.support.tables import Report, ReportTable, SlotCell

_MOST_PACKETS = 1000  # a slot may have millions
_MOST_ROWS = 12
_LONGEST_TAG = 60  # characters
MOST_READ = _MOST_PACKETS + 1  # the last one tells that there are more


def packets_of_slot(table: pd.DataFrame, slot: int, layout: Layout) -> Report:
    """`table` has the slot's first `MOST_READ` packets. Those that are alike share a row."""
    left = table[table["fate"] != "waiting"].astype(object).to_dict("records")
    groups = itertools.groupby(left[:_MOST_PACKETS], lambda row: _cells(row, layout))
    alike = [list(rows) for _, rows in groups]
    shown = [_cells(rows[0], layout, len(rows)) for rows in alike[:_MOST_ROWS]]
    if shown:
        header = [name for name in shown[0] if any(row[name] for row in shown)]
        yield ReportTable(header, [[row[name] for name in header] for row in shown])
    if tagged := [(str(row["id"]), tags) for row in left[:_MOST_ROWS] if (tags := _tags(row))]:
        yield ReportTable(("Packet", "tags"), tagged, left=(0, 1))
    if len(alike) > _MOST_ROWS or len(left) > _MOST_PACKETS:
        yield f"These are only the first. run.packets({slot}, {slot + 1}) lists them all."


def _cells(row: Mapping[Any, Any], layout: Layout, count: int = 1) -> dict[str, str]:
    """A row's cells by their headings, for `count` such packets or portions."""
    way = "→".join(str(row["direction"]))
    cells = {"Left the network": f"{way} {row['fate']}"}
    if layout.tracked:
        cells["id"] = str(row["id"])
    elif layout.packet:
        cells["packets"] = f"{count:,}"
    else:
        cells["bits"] = number(count * row["bits"], digits=4)
    if layout.relays > 1:
        cells["relay"] = "" if pd.isna(row["relay"]) else str(row["relay"])
    for name in "created", "entered":
        cells[name] = "" if pd.isna(row[name]) else SlotCell(f"{row[name]:,}")
    return cells


def _tags(row: Mapping[Any, Any]) -> str:
    tags = {name: row[name] for name in row if name not in TABLE_COLUMNS and not pd.isna(row[name])}
    return ", ".join(f"{name}={_tag(value)}" for name, value in tags.items())


def _tag(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= _LONGEST_TAG else text[: _LONGEST_TAG - 1] + "…"
