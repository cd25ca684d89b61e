"""The tables of packets and of transmissions, for a terminal and for a CSV file."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import is_numeric_dtype

from netsim.results.run import Run, first_packets, first_transmissions
from netsim.support.tables import Report, ReportTable
from netsim.support.text import csv_cell

_FIRST_ROWS = 20  # that are printed of a table that is too long
_CSV_ROWS = 100_000  # at a time


class PacketTable(NamedTuple):
    """One of a run's two tables of packets."""

    name: str  # of its option, and its key in JSON
    whole: Callable[[Run, int, int | None], pd.DataFrame]  # reads a window
    first: Callable[[Run, int, int | None, int], pd.DataFrame]  # reads a window's first rows
    if_empty: str  # the sentence that stands for a table without rows


PACKET_TABLE = PacketTable(
    "packets", Run.packets, first_packets, "No packet left the network in these slots."
)
TRANSMISSION_TABLE = PacketTable(
    "transmissions", Run.transmissions, first_transmissions, "No packet was sent in these slots."
)


def packets_report(table: pd.DataFrame, most: int) -> Report:
    """The table's rows, or its first few if it has over `most`. What has not happened is empty."""
    shown = table.head(_FIRST_ROWS) if len(table) > most else table
    rows = [[_cell(value) for value in row] for row in shown.astype(object).to_numpy()]
    left = [n for n, kind in enumerate(table.dtypes) if not is_numeric_dtype(kind)]
    yield ReportTable(list(table.columns), rows, left)
    if len(table) > most:
        yield (
            f"These are the first {_FIRST_ROWS} of over {most:,} rows. "
            "Choose fewer with --slots A:B, or export them with --csv FILE."
        )


def packets_csv(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The table in parts, in which no tag can be taken for a formula."""
    tags = [name for name in table if name != "fate" and not is_numeric_dtype(table[name])]
    for first in range(0, max(1, len(table)), _CSV_ROWS):
        part = table.iloc[first : first + _CSV_ROWS].copy()
        for tag in tags:
            part[tag] = pd.Series([csv_cell(value) for value in part[tag]], part.index, object)
        yield part


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value).replace("\n", r"\n")
