"""Reports in a terminal. Users' text is never taken for markup."""

import json
import os
import shutil
import sys
from typing import Any

from rich import box, table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from netsim.support.tables import Heading, Report, ReportTable
from netsim.support.text import printable, strict_json

_GAP = 2  # characters between two columns


def print_json(content: dict[str, Any]) -> None:
    """Print one strict JSON object, in which NaN is null."""
    print(json.dumps(strict_json(content), allow_nan=False))


def print_report(report: Report) -> None:
    """Sentences are wrapped at the terminal's width. A table stays whole, even if it is wider."""
    for part in report:
        if isinstance(part, ReportTable):
            Console(width=sys.maxsize).print(_rich_table(part), "")
        else:
            text = f"{part.text}\n" if isinstance(part, Heading) else part
            Console(highlight=False).print(Text(printable(text)))


def _rich_table(cells: ReportTable) -> table.Table:
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n, name in enumerate(cells.header):
        drawn.add_column(Text(printable(name)), justify="left" if n in cells.left else "right")
    for n, row in enumerate(cells.rows):
        mark = ["chosen"] if n == cells.chosen else []
        drawn.add_row(*(Text(printable(cell)) for cell in [*row, *mark]))
    return drawn


def width_of(columns: list[list[str]]) -> int:
    """The characters across a table with these columns of cells."""
    return sum(max(cell_len(printable(c)) for c in cells) + _GAP for cells in columns) - _GAP


def terminal_width() -> int | None:
    """COLUMNS if that is set, or else the terminal's width. None in a pipe."""
    columns = os.environ.get("COLUMNS", "")
    if columns.isdecimal() and int(columns) > 0:
        return int(columns)
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None
