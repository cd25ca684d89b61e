"""Sentences, tables and numbers in a terminal. Users' text is never taken for markup."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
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


def number(value: Any, width: float | None = None, digits: int = 5) -> str:
    """A value to so many digits, or to two digits of its half-`width` if it has one."""
    if value is None or pd.isna(value):
        return "-"
    if width is not None and width > 1e-12:
        places = max(0, 1 - math.floor(math.log10(width)))
        return f"{value:,.{places}f} ± {width:,.{places}f}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def probability(value: float | None, width: float | None) -> str:
    """As `number`. An interval that reaches past 0 or 1 is given as its one real limit."""
    if value is None or width is None or math.isnan(value + width) or width == 0:
        return number(value)
    if value <= 0.5 and width >= value:
        return f"{value:.2g}, at most {min(1, value + width):.2g}"
    if value > 0.5 and width >= 1 - value:
        places = max(0, 1 - math.floor(math.log10(width)))
        return f"{value:.{places}f}, at least {max(0, value - width):.{places}f}"
    if value < 1e-3:
        exponent = math.floor(math.log10(value))
        return f"({number(value / 10**exponent, width / 10**exponent)})e{exponent:03d}"
    return number(value, width)


def mode_name(mode: int) -> str:
    """As in "M6 broadcast"."""
    return f"M{mode} {MODE_NAMES[mode]}"
