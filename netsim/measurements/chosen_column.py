"""What every format yields: an open file, and the column that was chosen."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from netsim.errors import InputError
from netsim.measurements.cells import matches

ColumnKey = str | int | None  # the key `column`: a name, a number from 1, or the only one
Cells = NDArray[Any]  # numbers, or text as objects
Indices = NDArray[np.int64]

MOST_LISTED = 60
TITLE_ADVICE = "If this row is a title, start it with #."
FOOTER_ADVICE = "If this row is a footer, delete it or start it with #."
WHAT_IS_READ = (
    "netsim reads text tables such as CSV, .xlsx, .xls, .ods, Parquet, HDF5, .npy, .npz and "
    "MATLAB's .mat, also packed with gzip. Save or unpack any other file as one of these."
)
_MUCH_LONGER = 5


@dataclass(frozen=True)
class FileColumn:
    """One series of a file, before its cells are read as gains."""

    file: str  # for messages: the file's path, and the sheet if it has any
    title: str  # for messages, such as "column 'rssi'"
    cells: Cells  # as the file holds them
    place: str  # what `numbers` count, such as "log.csv, line"
    numbers: Indices  # of each cell's line or row in the file, from 1
    notices: tuple[str, ...] = ()  # what was unclear about the file's layout
    first_line: int = 0  # where a text table's data start, which may be a title; 0 in other files

    @property
    def precision(self) -> type[Any]:
        """The type of float at which to compare and show its values. -99.9 differs in float32."""
        return self.cells.dtype.type if self.cells.dtype.kind == "f" else float

    def at(self, index: int) -> str:
        """Where the cell at this index stands in the file."""
        return f"{self.place} {self.numbers[index]}"

    def at_all(self, indices: Indices) -> str:
        """Where the cells at these sorted indices stand, such as "log.csv, lines 3, 8 to 12"."""
        if len(indices) == 1:
            return self.at(indices[0])
        runs = np.split(self.numbers[indices], np.flatnonzero(np.diff(indices) > 1) + 1)
        spans = (f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        return f"{self.place}s {listing(spans, 8)}"

    def spelt(self, value: float) -> str:
        """A value as a user would type it for `missing` or `valid`, at the file's precision."""
        return str(self.precision(value)).removesuffix(".0")

    def only(self, rows: Indices) -> "FileColumn":
        """The column with just the cells at these indices, which are in order."""
        return replace(self, cells=self.cells[rows], numbers=self.numbers[rows])


class OpenFile(Protocol):
    """A file in any format, from which columns can be taken."""

    title: str  # the file's path, and the sheet if it has any

    def column(self, wanted: ColumnKey) -> FileColumn:
        """The wanted column. The error for a wrong or missing name lists the choices."""

    def beside(self, wanted: ColumnKey, rows: Indices) -> Iterator[tuple[str, Cells]]:
        """The other columns of the same table at these rows, each with its key for `where`."""


def choose(title: str, names: Sequence[str], wanted: ColumnKey) -> int:
    """The index of the wanted column of a table. A column with no name has an empty one."""
    if isinstance(wanted, str):
        found = matches(names, wanted)
        if len(found) == 1:
            return found[0]
        problem = f"has {len(found)} columns" if found else "has no column"
        problem += f" named {wanted!r}"
    elif wanted is None:
        if len(names) == 1:
            return 0
        problem = f"has {len(names)} columns, so set `column` to a name or a number"
    elif 1 <= wanted <= len(names):
        return wanted - 1
    else:
        problem = f"has no column {wanted}"
    choices = listing(f"{k} {name!r}" if name else str(k) for k, name in enumerate(names, 1))
    unnamed = "" if any(names) else " have no names, and"
    raise InputError(f"{title} {problem}. Its columns{unnamed} are: {choices}.")


def other_columns(names: Sequence[str], wanted: ColumnKey) -> Iterator[tuple[int, str]]:
    """The index and key of each other column. The key is its name if unique, or else its number."""
    chosen = choose("", names, wanted)
    for index, name in enumerate(names):
        if index != chosen:
            yield index, name if name and names.count(name) == 1 else str(index + 1)


def title_of(names: Sequence[str], index: int) -> str:
    """What messages call a table's column."""
    return f"column {names[index]!r}" if names[index] else f"column {index + 1}"


def listing(items: Iterable[str], most: int = MOST_LISTED) -> str:
    """The first `most` items with commas between them, and dots if there are more."""
    first = list(itertools.islice(items, most + 1))
    return ", ".join(first if len(first) <= most else [*first[:most], "..."])


def runs_the_other_way(length: int, across: int) -> bool:
    """Whether another axis, of length `across`, is so much longer that it may be the one meant."""
    return across >= _MUCH_LONGER * length
