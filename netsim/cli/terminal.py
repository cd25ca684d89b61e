"""Sentences and tables in a terminal. Users' text is never taken for markup."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from netsim.model.modes import MODE_NAMES
from netsim.support.text import printable, strict_json


def print_json(content: dict[str, Any]) -> None:
    """Print one strict JSON object, in which NaN is null."""
    print(json.dumps(strict_json(content), allow_nan=False))


def print_text(text: str) -> None:
    """Print a paragraph, wrapped at the terminal's width."""
    Console(highlight=False).print(Text(printable(text)))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    """Print a table and an empty line. The columns numbered in `left` are aligned left."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for n, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if n in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # A table that is wider than the terminal stays whole: a clipped number would mislead.
    Console(width=10_000).print(table, "")


def mode_name(mode: int) -> str:
    """As in "M6 broadcast"."""
    return f"M{mode} {MODE_NAMES[mode]}"
