"""One column of a measurement file: what every format yields, and how the column is chosen."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsim.errors import InputError

MOST_ROWS = 10_000_000


@dataclass(frozen=True)
class Column:
    path: Path
    cells: Any  # an array of numbers, or a pandas Series of text
    lines: Sequence[int] | None = None  # each cell's line, in a text file with many rows
    line: int | None = None  # the line of a text file that is one row
    notices: tuple[str, ...] = ()

    def where(self, index: int) -> str:
        if self.lines is not None:
            return f"{self.path}, line {self.lines[index]}"
        if self.line is not None:
            return f"{self.path}, line {self.line}, value {index + 1}"
        return f"{self.path}, row {index + 1}"


def check_rows(path: Path, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{path} has {rows:,} rows. The limit is {MOST_ROWS:,}.")


def check_upright(path: Path, rows: int, columns: int) -> None:
    """Refuse a table whose series plainly run along its rows."""
    if 1 < rows <= 8 and columns >= 50:
        raise InputError(
            f"{path} has {rows} rows of {columns:,} values. Each series must run down a column, "
            "so save it transposed."
        )


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Where a name stands. Letter case and stray spaces count only if they must."""

    def folded(name: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

    alike = [k for k, name in enumerate(names) if folded(name) == folded(wanted)]
    return [k for k in alike if names[k].strip() == wanted.strip()] or alike


def choose(where: object, names: Sequence[str], column: str | int | None) -> int:
    """The index of the wanted column. A column with no name has an empty one."""
    if isinstance(column, str):
        found = matches(names, column)
        if len(found) == 1:
            return found[0]
        problem = f"has {len(found) or 'no'} column{'s' * bool(found)} named {column!r}"
    elif column is None:
        if len(names) == 1:
            return 0
        problem = f"has {len(names)} columns, so set `column` to a name or a number"
    elif column <= len(names):
        return column - 1
    else:
        problem = f"has no column {column}"
    listed = [f"{k} {name!r}" if name else str(k) for k, name in enumerate(names[:60], 1)]
    listed += ["..."] * (len(names) > 60)
    unnamed = "" if any(names) else " have no names, and"
    raise InputError(f"{where} {problem}. Its columns{unnamed} are: {', '.join(listed)}.")
