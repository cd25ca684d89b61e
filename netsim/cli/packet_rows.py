"""The table of packets, for a terminal and for a CSV file."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from netsim.support.tables import Report, ReportTable
from netsim.support.text import csv_cell

_CSV_ROWS = 100_000  # at a time


def packets_report(table: pd.DataFrame) -> Report:
    """A row for each packet. What has not happened is left empty."""
    if table.empty:
        yield "No packet left the network in these slots."
        return
    rows = [[_cell(value) for value in row] for row in table.astype(object).to_numpy()]
    left = [n for n, kind in enumerate(table.dtypes) if _may_hold_text(kind)]
    yield ReportTable(list(table.columns), rows, left)


def packets_csv(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The table in parts, in which no tag can be taken for a formula."""
    tags = [name for name, kind in table.dtypes.items() if name != "fate" and _may_hold_text(kind)]
    for first in range(0, max(1, len(table)), _CSV_ROWS):
        part = table.iloc[first : first + _CSV_ROWS].copy()
        for tag in tags:
            part[tag] = pd.Series([csv_cell(value) for value in part[tag]], part.index, object)
        yield part


def _may_hold_text(kind: Any) -> bool:
    return not pd.api.types.is_numeric_dtype(kind)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value).replace("\n", r"\n")
