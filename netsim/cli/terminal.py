"""The terminal's width, and output as JSON."""

import json
import shutil
from typing import Any

from rich.cells import cell_len

from netsim.support.text import printable, strict_json

_GAP = 2  # characters between two columns


def print_json(content: dict[str, Any]) -> None:
    """Print one strict JSON object, in which NaN is null."""
    print(json.dumps(strict_json(content), allow_nan=False))


def width_of(columns: list[list[str]]) -> int:
    """The characters across a table with these columns of cells."""
    return sum(max(cell_len(printable(c)) for c in cells) + _GAP for cells in columns) - _GAP


def terminal_width() -> int | None:
    """COLUMNS if that is set, or else the terminal's width. None in a pipe."""
    return shutil.get_terminal_size(fallback=(0, 0)).columns or None
